//go:build !race

// The simulator runs on one goroutine, so the race detector could only slow it down.

package sim

import (
	"bytes"
	"flag"
	"io"
	"os"
	"strings"
	"testing"
	"time"
)

var (
	seeds    = flag.Uint64("seeds", 100, "how many seeds to run")
	from     = flag.Uint64("from", 1, "the first seed")
	duration = flag.Duration("for", 0, "run seeds for this long instead, fresh ones unless -from is given")
	trace    = flag.Bool("story", false, "print the faults and the replicas' logs")
	failures = flag.Int("failures", 1, "stop after this many seeds have failed")

	scenarioSeeds = flag.Uint64("scenario-seeds", 1, "how many seeds to run each scripted case with")
)

func traceWriter() io.Writer {
	if *trace {
		return os.Stdout
	}
	return nil
}

func TestSeeds(t *testing.T) {
	began, first := time.Now(), *from
	more := func(seed uint64) bool { return seed < first+*seeds }
	if *duration > 0 {
		more = func(uint64) bool { return time.Since(began) < *duration }
		if first == 1 {
			first = uint64(began.UnixMilli()) * 1000
		}
	}
	seed, failed := first, 0
	for ; more(seed) && failed < *failures; seed++ {
		if err := Run(seed, traceWriter()); err != nil {
			failed++
			t.Errorf("%v\nreplay: go test ./internal/sim -run TestSeeds -from %d -seeds 1 -story", err, seed)
		}
	}
	t.Logf("%d seeds from %d in %v", seed-first, first, time.Since(began).Round(time.Second))
}

func TestSeedReplaysExactly(t *testing.T) {
	for seed := range uint64(6) {
		var traces [2]bytes.Buffer
		var steps [2]uint64
		for i := range traces {
			if err := attempt(func() { steps[i] = simulate(seed, &traces[i]).serial }); err != nil {
				t.Fatal(err)
			}
		}
		if traces[0].String() != traces[1].String() || steps[0] != steps[1] || !strings.Contains(traces[0].String(), "view installed") {
			t.Errorf("seed %d took %v steps in two runs, or their traces differ", seed, steps)
		}
	}
}
