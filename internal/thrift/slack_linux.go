package thrift

import (
	"os"
	"os/exec"
	"time"

	"golang.org/x/sys/unix"
)

const (
	defaultSlack = 50 * time.Microsecond
	// wantedSlack is about the accuracy that Go's timers have anyway.
	wantedSlack = time.Millisecond
)

// RelaxTimers lets the system fire this process's timers a little late, unless an operator has chosen how late.
// Call it from an init function, on the first thread: it starts the program again, in the same process.
//
// The runtime's monitor thread wakes every 70 µs during a request, and moves the work to another
// thread whenever a sync outlasts two of those. Only a new start changes the slack of that thread.
func RelaxTimers() {
	if slack, err := unix.PrctlRetInt(unix.PR_GET_TIMERSLACK, 0, 0, 0, 0); err != nil || time.Duration(slack) != defaultSlack {
		return
	}
	// By the name that it was started under, which monitors go by.
	program, err := exec.LookPath(os.Args[0])
	if err != nil || !isRunning(program) || unix.Prctl(unix.PR_SET_TIMERSLACK, uintptr(wantedSlack), 0, 0, 0) != nil {
		return
	}
	// A system that ignores the setting would have the program start again for ever.
	if slack, err := unix.PrctlRetInt(unix.PR_GET_TIMERSLACK, 0, 0, 0, 0); err == nil && time.Duration(slack) == wantedSlack {
		_ = unix.Exec(program, os.Args, os.Environ()) // If it fails, this start serves.
	}
}

// isRunning is false if the file has been replaced, or this process was started through a loader.
func isRunning(program string) bool {
	named, err := os.Stat(program)
	running, runningErr := os.Stat("/proc/self/exe")
	return err == nil && runningErr == nil && os.SameFile(named, running)
}
