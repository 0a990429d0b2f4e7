package thrift

import "testing"

func TestBusyAtOnceAndCalmOnlySlowly(t *testing.T) {
	var g gauge
	expect := func(cores float64, looks int, busy bool) {
		t.Helper()
		for range looks {
			if was := g.busy; g.observe(cores) != (was != busy) || g.busy != busy {
				t.Fatalf("at %v cores: %+v", cores, g)
			}
		}
	}
	expect(0.6, 20, false)
	expect(0.9, 1, true)
	expect(0.1, calmLooks-1, true)
	expect(0.6, 1, true)
	expect(0.1, calmLooks-1, true)
	expect(0.1, 1, false)
}
