// Package causal passes the events of causal channels between gateways, by CBCAST: each event
// carries a vector clock, and waits in a hold-back queue for all that its gateway had delivered.
// Events are neither stored nor voted. The package has no goroutine, socket, clock or global
// random source, and equal inputs give equal outputs.
//
// Each member writes its events, of all causal channels, into one stream, and sends that to every
// other member. So order holds across channels, and every member receives every channel. Any
// holder repairs a stream. Its origin raises its floor when all have confirmed it, which frees it
// everywhere. limits.go has each bound and its outcome.
//
// # Guarantees
//
// Under lost, doubled and reordered datagrams, partitions, and crashes of gateways:
//
//   - Order. No event is delivered twice, or after one that follows from it.
//   - No silent loss. From its first Sync on, a node delivers each event that is published, before
//     those that follow from it, or reports a Gap first. A Gap has three causes: the node was out of
//     reach until a bound was met, its first Sync was partial, or an event died with all its holders.
//     An event that dies so, and that no survivor follows from, leaves no trace.
//   - Agreement. What one surviving member has, all get, over any path, though its origin is dead.
//   - Progress. Gateways that reach one another exchange events whatever else is down. An event whose
//     predecessor died is delivered once the group has removed the dead and the rest have compared.
//
// Only the first holds for what a gateway publishes after the group has removed it.
//
// # In the hub
//
// internal/hub/mesh.go keeps a Version and up to MaxGateways members as replicated state. A gateway is
// admitted when a client of its first uses a causal channel, or waits for a name that becomes one. It then
// gets the whole list and the names of all causal channels, so that a publish need not ask. Members hear of
// each gateway and each such channel that comes or goes, and that is never held back. A member leaves when its
// lease ends, and a restarted gateway is a new one. With no majority the membership stands still: members
// carry on, nobody joins, and the dead count as stalled.
//
// # In a gateway
//
// internal/edge/mesh.go makes a Node at the admission, and drops it with the sender's identity. Datagrams
// use the sender's sealed socket. A gateway that stops waits a second at most for the others to confirm its events.
//
// Publish (edge/lane.go): the edge checks the client's rights, answers ok when Publish succeeds, and on ErrFull
// leaves the request waiting. One that went to the group before the channel's kind was known comes back unstored.
// A Gap goes to every causal subscription, since nobody knows which channels the missing events had.
//
// Subscribe (edge/causalfeed.go): after the hub's answer the edge calls Sync, and answers when that round has
// ended. The subscription gets all that is published from then on, and nothing that was published before it
// was asked for. So a client that moves sees nothing twice, and misses what was published while it was away.
//
// Move: the first causal publish of a resumed session waits for a Sync too, and so follows all that the
// client saw or sent on its old gateway. An Event carries the session's handle, which the hub never
// reuses, and the request's id. Every node drops one whose id is not above the session's last, so a resend
// is delivered once even if both gateways sent it. Contents are not compared.
//
// A partial Sync weakens both, for the events of gateways that were out of reach. The client may see one
// of those again, others may get one after the client's next event, and one of the client's own that
// comes so late is dropped as a resend. The edge tells a subscriber so with a gap.
package causal
