// Package greptest runs a grep.Service as a group inside go test, and reports where it is not deterministic.
//
// The replicas are the real ones, on loopback ports and in the test's temporary directory.
// A finding names the first request at which two copies of the service differed.
package greptest
