package dev

import "time"

const (
	// A dead replica is started again after a delay long enough to watch the
	// ring do without it. The delay doubles while its lives stay short.
	minRestartDelay = 2 * time.Second
	maxRestartDelay = 30 * time.Second
	shortLife       = 5 * time.Second

	stopTimeout = 5 * time.Second // A replica that has not left by then is killed.

	// The status is read often while the ring is changing, to time the change.
	busyPoll = 10 * time.Millisecond
	idlePoll = 500 * time.Millisecond
	// A pause in service shorter than this is a view change, not worth a line of its own.
	outageGrace = time.Second
	// A group that has served this long is announced, even with a replica missing.
	stragglerGrace = 10 * time.Second

	maxLogLine = 64 << 10 // A longer line of a replica's log is broken there.
)
