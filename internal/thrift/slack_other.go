//go:build !linux

package thrift

// RelaxTimers does nothing on this system.
func RelaxTimers() {}
