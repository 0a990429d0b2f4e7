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
// # In the hub
//
// internal/hub/relay.go drives the Tree, which is part of the hub's snapshot.
//
//   - A gateway states its name and its socket's address in its first request, since only what is in the
//     log may steer the hub. A wrong address costs only the saving. It is a member from its first
//     interest until its lease ends.
//   - An Event or a Trimmed is broadcast if that is Worthwhile for the followers in its audience, and
//     it fits. The rest of the audience gets it directly.
//   - Every direct message about a channel is stamped: Event, Trimmed, Removed, Deleted, Page, Matches,
//     and the answers to Subscribe and to Ping, which stands for an unsubscribe. Removed and Deleted are
//     never broadcast, since a read does not make up for them. The answer to a publish goes through
//     Precede. Any other message waits only for the direct ones before it.
//   - A congested gateway is on Hold until its Missed. Otherwise a pattern's reader would be carried
//     past the direct events that were held back.
//
// # In a gateway
//
// internal/edge/peers.go drives a Node for each identity, over the sender's socket, so the tree's traffic
// is sealed like the group's. Output that [Node.Passes] skips the node, which is all of it until the tree
// starts. The edge ignores events that it has no interest in, and treats a hole like the hub's Missed.
// Clients pull their events from the edge's cache, so a slow one never makes the node late.
package relay
