// Package recovery decides who is in the ring: RECRING of the GREP protocol, and
// rules 9 to 12 of docs/protocol.md.
//
// A view change has two phases. Members first promise to ignore older epochs and
// say where their logs end; then each makes its log equal to the base and installs
// the view. Every committed record is in the base, and only a majority of the roster
// can form a view. A replica outside the ring copies committed records until it is
// level, and is then taken back.
//
// A Machine is a passive value, with no goroutine, socket, file or clock. It is a
// part of package grep, which is what programs use.
package recovery
