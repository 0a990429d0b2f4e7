package thrift

import (
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"testing"

	"golang.org/x/sys/unix"
)

const asProgram = "THRIFT_TEST_PROGRAM"

func init() {
	if os.Getenv(asProgram) != "" {
		fmt.Print("start ")
		RelaxTimers()
		slack, _ := unix.PrctlRetInt(unix.PR_GET_TIMERSLACK, 0, 0, 0, 0)
		fmt.Print(slack, " ", os.Args[1:])
		os.Exit(0)
	}
}

func TestProgramStartsAgainOnceAndOnlyAsItself(t *testing.T) {
	runtime.LockOSThread() // For good, so that the thread and its slack end with the test.
	for _, c := range []struct {
		inherited  uintptr
		name, want string
	}{
		{50_000, os.Args[0], "start start 1000000 [a b]"},
		{200_000, os.Args[0], "start 200000 [a b]"},
		{50_000, "/bin/sh", "start 50000 [a b]"},
	} {
		if err := unix.Prctl(unix.PR_SET_TIMERSLACK, c.inherited, 0, 0, 0); err != nil {
			t.Fatal(err)
		}
		program := exec.CommandContext(t.Context(), os.Args[0], "a", "b")
		program.Args[0], program.Env = c.name, append(os.Environ(), asProgram+"=1")
		if got, err := program.Output(); err != nil || string(got) != c.want {
			t.Errorf("%+v: got %q, %v", c, got, err)
		}
	}
}
