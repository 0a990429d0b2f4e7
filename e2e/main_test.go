//go:build unix

package e2e

import (
	"context"
	"flag"
	"fmt"
	"os"
	"runtime"
	"strconv"
	"testing"
	"time"
)

const (
	// patience bounds every wait. It is only ever used up by a failing test.
	patience = 2 * time.Minute
	// A wait polls less often as it goes on, which leaves the processors to what it waits for.
	pollInterval    = 10 * time.Millisecond
	maxPollInterval = 100 * time.Millisecond

	// leastParallel tests run at a time even on few processors, since they mostly wait.
	leastParallel = 5
)

// scratch holds what tests share.
var scratch string

func TestMain(m *testing.M) {
	if lie := os.Getenv(lieVariable); lie != "" {
		panic(serveLiar(lies[lie], os.Args[1:]))
	}
	err := flag.Set("test.parallel", strconv.Itoa(max(leastParallel, runtime.GOMAXPROCS(0))))
	if err != nil {
		panic(err)
	}
	if scratch, err = os.MkdirTemp("", "groupserver-e2e-"); err != nil {
		panic(err)
	}
	m.Run() // It parses the command line, so a -parallel given there wins.
	os.RemoveAll(scratch)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// await polls until check passes. It gives up early once the test has failed in another way.
func await(t *testing.T, check func() error) {
	t.Helper()
	for began := time.Now(); ; time.Sleep(min(pollInterval+time.Since(began)/4, maxPollInterval)) {
		err := check()
		if err == nil {
			return
		}
		if t.Failed() || time.Since(began) > patience {
			t.Fatalf("gave up waiting: %v", err)
		}
	}
}

// unless returns an error when ok is false.
func unless(ok bool, format string, args ...any) error {
	if ok {
		return nil
	}
	return fmt.Errorf(format, args...)
}

// patient returns a context for one step of a test.
func patient(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	return ctx
}
