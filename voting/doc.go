// Package voting lets nothing leave the group that a majority has not computed
// alike: GRSEND of the GREP protocol, and rules 14 to 19 of docs/protocol.md.
//
// A Voter keeps list W. A ballot is a digest of all output up to a record, so one
// ballot for each member covers any number of runs, and runs are decided in log
// order. A Courier keeps list A: output that was sent and not yet acknowledged.
//
// Both are passive values, with no goroutine, socket, file or clock. They are parts
// of package grep, which is what programs use.
package voting
