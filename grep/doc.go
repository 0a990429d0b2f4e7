// Package grep runs a deterministic [Service] as a group of equal replicas, and calls
// such a group. It is the library of the GREP protocol. docs/library.md is the guide,
// and package greptest tests a service.
//
// A client's requests take effect once each, in the order sent, and in the same order
// on every replica. An answer or a message leaves the group only after its request is
// synced on a majority of the roster and a majority has computed the same bytes. A
// replica that computes other bytes is outvoted, named in [Status] and restored. A
// request on which no majority agrees is undone, and gets [ErrNoAgreement].
//
//	To                            Use
//	create a group                Start, on each of its replicas
//	join one                      Start with Config.Join, and Client.AddMember
//	leave one                     Member.Leave
//	delete one                    Client.Delete
//	send and wait                 Client.Call
//	send, and wait later          Client.Send and Pending.Wait
//	send, with no answer          Client.Tell and Client.Flush
//	receive what comes unasked    Client.Next
//	read the status               Client.Status
//	call a group from a service   Output.Call
//
// One process can have any number of members and clients, of any groups.
package grep
