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
// # The hub's part
//
// The hub keeps, as replicated state, a Version and up to MaxGateways members. A gateway asks to
// join, with its address, when a client first uses a causal channel. The hub raises the version, answers
// with the whole list, and sends the other members a Change. When a member's sender leaves or expires,
// it raises the version and sends that Change. Changes are never held back or skipped. A restarted
// gateway is a new member. With no majority the membership stands still: members carry on, nobody
// joins, and the dead count as stalled. The hub also tells members which channels are causal, and of each
// that is made or deleted, since a publish must not have to ask.
//
// # The driver's part
//
// The driver makes a Node from the hub's answer, and drops it with the sender's identity. It gives Receive
// the datagrams that Owns picks from the sender's sealed socket, and calls Advance after each batch of
// calls and at Deadline. Before it leaves, it waits briefly for Status.UnstableBytes to reach zero.
//
// Publish: the edge checks the client's rights, answers ok when Publish succeeds, and on ErrFull leaves the
// request waiting. It keeps such a client connected while there is no majority to resume with. A Gap goes
// to every causal subscription, since nobody knows which channels the missing events had.
//
// Subscribe: after the hub's answer the driver calls Sync, and at that round's Synced the edge answers
// and starts the subscription. It gets all that is published from then on, and nothing that was
// published before it was asked for. So a client that moves sees nothing twice, and misses what was
// published while it was away.
//
// Move: the first causal publish of a resumed session waits for a Sync too, and so follows all that the
// client saw or sent on its old gateway. An Event carries the session's handle, which the hub must never
// reuse, and the request's id. Every node drops one whose id is not above the session's last, so a resend
// is delivered once even if both gateways sent it. Contents are not compared.
//
// A partial Sync weakens both, for the events of gateways that were out of reach. The client may see one
// of those again, others may get one after the client's next event, and one of the client's own that
// comes so late is dropped as a resend. The edge tells a subscriber so with a gap.
package causal
