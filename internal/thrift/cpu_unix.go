//go:build unix

package thrift

import (
	"time"

	"golang.org/x/sys/unix"
)

func cpuTime() (used time.Duration, known bool) {
	var usage unix.Rusage
	err := unix.Getrusage(unix.RUSAGE_SELF, &usage)
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano()), err == nil
}
