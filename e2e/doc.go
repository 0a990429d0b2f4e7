// Package e2e tests the groupserver binary from outside, as real processes on
// real sockets. It has only tests, and they need a Unix.
//
// The harness has four parts. A host is a place to run: the loopback interface,
// or a network namespace on a private bridge. A process is one run of a program,
// whose log is shown if the test fails. A group is replicas and gateways on
// hosts. A ledger is load on a group that, at the end, proves that nothing was
// lost, doubled or reordered. A fault test starts a ledger, does its harm
// (process.signal, group.kill, host.run), and calls ledger.verify.
package e2e
