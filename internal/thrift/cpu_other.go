//go:build !unix

package thrift

import "time"

func cpuTime() (used time.Duration, known bool) { return 0, false }
