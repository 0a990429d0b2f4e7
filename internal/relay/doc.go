// Package relay spreads a group's events to many gateways through a binomial tree, as
// in Sama (Jafarpour and Yazdani), with relays chosen by how steady they have been,
// after Ottenwälder. A [Tree] is part of the built-in service's replicated state, and each
// gateway has a [Node]. Neither has a goroutine, socket, clock or random source.
//
// # Terms
//
// The feed is one stream of entries, each a broadcast message with the group's checksum. The
// group sends it to one member, the root, and keeps it from the floor on, until the root
// confirms that all have it. A plan seats the members and has an epoch. It too goes to the
// root alone, and each parent tells a child only the child's own branch. A member follows
// the feed once a plan has reached it that way. Until then, and while it is down, it is fed
// directly, so gateways that cannot reach each other work as they do without a tree.
//
// # Guarantees
//
//   - A gateway takes broadcast and stamped messages once each, in the order in which the
//     group sent them. Where broadcast ones are left out, it is told so at that place.
//   - That happens at the tail too. The group forgets an entry only when every member has it,
//     or was told directly that it is down, or will be polled until it knows the new floor.
//   - A message reaches n members in ⌈log2 n⌉ steps, and the group sends it once. What else
//     the group sends follows changes of membership, not messages: a plan takes about 10
//     bytes a member (22 with IPv6), at most twice a second and for each new root.
//   - Every node checks an entry before it delivers or forwards it, and fetches a damaged one
//     again. The checksum finds accidents, not lies.
//   - A gateway that was late or dropped out is a leaf until its probation is over, unless
//     too few are steady to fill the relays' seats, which are half of all at most.
//
// # Failures
//
// A relay that is silent or behind for 200 ms, whether or not it had received, is bypassed: its
// parent feeds its children, and the fault flows up with the acknowledgements. A root that
// is so for 500 ms, or reaches none of its children, is replaced, and the new one is fed from the
// floor. None of the others misses anything, within the bounds in limits.go. A replaced root is
// down, and so is a member that stays behind for 2 s more. It alone reads from the group what it
// missed, and asks to follow again.
//
// There is one tree, so a member carries broadcasts of channels that it does not read.
// [Tree.Worthwhile] bounds that waste.
//
// # What the hub does
//
//   - A gateway states its name and the address of its socket in a request, since only what is in
//     the log may steer the hub. A wrong address costs only the saving. Call Join at its first
//     interest, and Drop when its lease ends.
//   - Give Apply the requests for which [IsRequest] holds. Add Due and Tick to the hub's own, and
//     AppendSnapshot to its snapshot. A backup that founds a new group starts with [NewTree].
//   - For an Event or a Trimmed, count those in the audience for whom Follows holds. If that is
//     Worthwhile, Broadcast it once, and offer it directly only to the rest.
//   - Pass through Stamp every direct message about a channel: Event, Trimmed, Removed, Deleted,
//     Missed, Page, Matches, and the answers to Subscribe. Removed and Deleted stay direct, since
//     a read does not make up for them. A message with no stamp waits only for those before
//     it, and broadcasts may pass it: an event may come before the answer to its publish.
//   - Call Hold on beginning to hold back from a congested gateway, and Release after its Missed.
//     Otherwise a pattern's reader would be carried past the direct events that were held back.
//
// # What a gateway's driver does
//
//   - Make a Node when the sender has registered, and a new one with each new identity.
//   - Use the sender's socket, so that the tree's traffic is sealed like the group's. Give Receive
//     the datagrams for which [IsDatagram] holds, and FromGroup all of the hub's output, in order.
//   - After each batch of inputs, hand the edge all that Next returns, with a hubwire Missed
//     for each Missed. The edge ignores events that it has no interest in. Then call Advance,
//     and again at the Deadline. Do not let slow clients hold this up, or the node is late.
package relay
