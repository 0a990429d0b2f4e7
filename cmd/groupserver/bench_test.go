package main

import (
	"encoding/json"
	"strings"
	"testing"
)

func (s *shell) expectNoChannels() {
	s.t.Helper()
	if j := s.start("channel list"); !j.matches(exitDone, "") || strings.Contains(j.output, "bench.") {
		s.t.Errorf("status %d, and these are left:\n%s", j.status, j.output)
	}
}

func TestBenchCountsEveryEventAndCleansUp(t *testing.T) {
	s := newShell(t)
	j := s.start("bench --json --log-level error --publishers 2 --subscribers 3 --size 18 --rate 100 --duration 300ms")
	s.check(j, exitDone, "")
	var r benchReport
	if err := json.Unmarshal([]byte(j.output), &r); err != nil {
		t.Fatal(err)
	}
	// A busy machine may send fewer than were due, but never more.
	if sent := r.Published.Events; sent > 30 || r.Delivered.Events != 3*sent || sent > 0 && (r.Published.P50 <= 0 || r.Delivered.Max < r.Delivered.P50) {
		t.Errorf("got %s", j.output)
	}
	s.expect("bench --duration 20ms --subscribers 0", "P99 MS…\nPublished ")
	s.expectNoChannels()

	j = s.start("bench --rate 50 --size 100 --duration 1h")
	s.check(s.start("sub bench.> --after 0 --count 3"), exitDone, strings.Repeat("x", 100-18)+`"`)
	j.interrupt()
	s.check(j, exitFailed, "")
	s.expectNoChannels()
}

func TestBenchNamesWhatIsWrong(t *testing.T) {
	for line, want := range map[string]string{
		"bench --publishers 0": "from 1 to 500", "bench --subscribers 501": "from 0 to 500",
		"bench --size 17": "from 18 to 1048576", "bench --duration 0": "from 1ms", "bench --url ftp://x": "ws://HOST:PORT",
	} {
		if status, out := parse(t, line); status != exitUsage || !strings.Contains(out, want) {
			t.Errorf("%s: status %d, want %q in:\n%s", line, status, want, out)
		}
	}
	var out strings.Builder
	benchReport{Rate: 1000, Published: flow{PerSecond: 900}, Missed: 7}.printText(&out)
	if text := out.String(); !strings.Contains(text, "short of --rate 1000") || !strings.Contains(text, "missed 7 events") {
		t.Errorf("an overload is reported as:\n%s", text)
	}
}
