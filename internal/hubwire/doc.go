// Package hubwire encodes the messages between a gateway and the built-in
// service, and validates the names in them.
//
// A gateway sends each [Request] as one request of its stream, and gets each
// [Message] as one output. The service handles requests in order. It replies
// exactly once to each, with or without a client's id, except to Introduce,
// Disconnect and DropInterest, which get no reply. So the replies for one connection
// come in the order of its requests, and a queue is enough to match them. A call's
// reply may be Deferred, which leaves its answer to a later Outcome.
//
// # Sessions
//
// A connection starts with Hello. Its other requests wait for the Welcome, and
// carry that message's Handle and Fence. A later Hello for the same session moves
// the fence: the old connection gets Ended, and its remaining requests do nothing
// and are refused with Superseded, or with SessionExpired once the session is over.
//
// # Events
//
// Subscribe registers the gateway's interest in a channel or a pattern. After its answer, which
// holds the last offset, the gateway gets every later event of that channel once,
// in order, however many of its clients subscribe. Older events are fetched with
// Read. Interest ends with DropInterest, Deleted, or the gateway's lease.
//
// The exception is a gateway that is slow to take its output. From some point on
// it gets no Event and no Trimmed, and its pages are Held. When it has caught up
// it gets one Missed, and they flow again. Everything else is always sent.
//
// With many gateways, events come through package relay, which puts all messages about
// channels back in this order. Other messages may overtake earlier events then.
//
// Encoding and decoding allocate nothing, lists apart. Decoded slices alias the input.
package hubwire
