package thrift

import "testing"

func TestBusyAtOnceAndCalmOnlySlowly(t *testing.T) {
	g := gauge{busyFrom: busyCores, calmBelow: calmCores}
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

func TestOnlyASmallAndBusyHeapGetsMoreRoom(t *testing.T) {
	for _, c := range []struct {
		busy bool
		live uint64
		want int
	}{{false, 6 << 20, 40}, {true, 0, 300}, {true, 6 << 20, 300}, {true, 30 << 20, 100}, {true, 100 << 20, 40}, {true, 1 << 40, 40}} {
		if got := growthPercent(c.busy, c.live); got != c.want {
			t.Errorf("%+v: got %d", c, got)
		}
	}
}
