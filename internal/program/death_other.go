//go:build unix && !linux

package program

// killAtDeath leaves the program of a killed replica to end with its input.
func killAtDeath(int) (release func()) { return func() {} }
