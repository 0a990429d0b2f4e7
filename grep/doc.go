// Package grep runs a deterministic service as a group of equal replicas, and calls
// such a group. It is the library of the GREP protocol, and owns the sockets, the
// disk and the clock.
//
// Start runs one replica. Dial makes a client. A client's requests take effect once
// each, in the order sent, and in the same order on every replica. What a service
// sends reaches the client once and in order, only after its request is synced on a
// majority of the roster and a majority has computed the same bytes.
package grep
