package greptest

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/groupserver/groupserver/grep"
)

const (
	// A short history is replayed up to maxReplays times, since a small map keeps its order seven times in eight.
	maxReplays  = 40
	stepsBudget = 2000
	// clockSkew lies between two copies' turns, and moves every digit of a time.
	clockSkew = time.Hour + time.Minute + 1001001001*time.Nanosecond
	// excerptBefore and excerptAfter are the bytes shown around a difference.
	excerptBefore, excerptAfter = 60, 140

	advice = "Look for a clock (use Request.Time), random numbers, the order of a map, or a variable outside the service."
	lossy  = "Snapshot or Restore leaves out a part of the state."
)

// audit returns the first thing that is wrong with a service, or "".
func audit(t *testing.T, r *recorder) (finding string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	synctest.Test(t, func(*testing.T) {
		for _, h := range r.histories {
			for range min(max(stepsBudget/(len(h.steps)+1), 1), maxReplays) {
				if finding = replay(r.newService, h); finding != "" {
					finding = clearest(finding, r.newService, h)
					return
				}
			}
		}
	})
	return finding
}

// clearest keeps Restore from taking the blame for a difference that comes by chance.
func clearest(finding string, newService func() grep.Service, h *history) string {
	for i := 0; i < maxReplays && !strings.HasSuffix(finding, advice); i++ {
		if again := replay(newService, h); strings.HasSuffix(again, advice) {
			return again
		}
	}
	return finding
}

// replay gives a history to two new copies, and each of its steps to a third that has just been restored.
func replay(newService func() grep.Service, h *history) (finding string) {
	place := "the start"
	defer func() {
		if value := recover(); value != nil {
			finding = fmt.Sprintf("at %s: %v", place, value)
		}
	}()
	restore := func(state []byte) grep.Service {
		service := newService()
		if err := service.Restore(slices.Clone(state)); err != nil {
			panic(fmt.Sprintf("Restore refuses what Snapshot gave: %v", err))
		}
		return service
	}
	start := newService
	if h.restored {
		start = func() grep.Service { return restore(h.from) }
	}
	first := start()
	time.Sleep(clockSkew)
	second := start()
	var restored grep.Service
	for i := 0; ; i++ {
		state := snapshot(first)
		time.Sleep(clockSkew)
		if other := snapshot(second); other != state {
			return contrast("two copies have different snapshots after "+place, "one", state, "another", other) + advice
		}
		if i > 0 {
			if other := snapshot(restored); other != state {
				return contrast("a restored copy has another state after "+place, "original", state, "restored", other) + lossy
			}
		}
		restored = restore([]byte(state))
		if other := snapshot(restored); other != state {
			return contrast("Restore does not undo Snapshot after "+place, "given", state, "taken again", other) + "Restore must read all that Snapshot writes."
		}
		if i == len(h.steps) {
			return ""
		}
		place = h.steps[i].String()
		if finding := compare(&h.steps[i], restored, first, second); finding != "" {
			return finding
		}
	}
}

func compare(s *step, restored grep.Service, copies ...grep.Service) string {
	switch {
	case s.did == "":
		return fmt.Sprintf("the service did not return from %s", s)
	case strings.HasPrefix(s.did, panicked):
		return fmt.Sprintf("%s caused %s", s, s.did)
	}
	for _, service := range copies {
		time.Sleep(clockSkew)
		if _, did, _ := s.take(service, &transcript{returns: s.returns}); did != s.did {
			return contrast(fmt.Sprintf("two copies differ on %s", s), "one", s.did, "another", did) + advice
		}
	}
	if _, did, _ := s.take(restored, &transcript{returns: s.returns}); did != s.did {
		return contrast(fmt.Sprintf("a restored copy differs on %s", s), "original", s.did, "restored", did) + lossy
	}
	return ""
}

func snapshot(service grep.Service) string {
	state, err := service.Snapshot()
	if err != nil {
		panic(fmt.Sprintf("Snapshot failed: %v", err))
	}
	return string(state)
}

// contrast shows two texts around their first difference.
func contrast(title, nameA, a, nameB, b string) string {
	same := 0
	for same < min(len(a), len(b)) && a[same] == b[same] {
		same++
	}
	excerpt := func(text string) string {
		from, to := max(same-excerptBefore, 0), min(same+excerptAfter, len(text))
		if from == 0 && to == len(text) {
			return fmt.Sprintf("%#q", text)
		}
		return fmt.Sprintf("%#q (bytes %d to %d of %d)", text[from:to], from, to, len(text))
	}
	return fmt.Sprintf("%s:\n  %12s: %s\n  %12s: %s\n", title, nameA, excerpt(a), nameB, excerpt(b))
}
