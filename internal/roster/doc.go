// Package roster founds a group and records its changes of membership, on raft.
//
// The roster is the set of voters in raft's committed configuration, so the two cannot
// disagree, and a replica that is waiting to be swapped in is a non-voter. Every replica
// keeps a durable copy of all rosters: only a change needs a raft leader.
// docs/roster.md has the protocol, its safety argument and the formats.
package roster
