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

func TestNewConnectionsAreNoTraffic(t *testing.T) {
	const mebibyte = 1 << 20
	before := heap{allocated: 100 * mebibyte, live: 6 * mebibyte, cycles: 10}
	for after, want := range map[heap]bool{
		{108 * mebibyte, 6 * mebibyte, 13}: true,
		{108 * mebibyte, 5 * mebibyte, 13}: true,
		{108 * mebibyte, 7 * mebibyte, 13}: false,
		{108 * mebibyte, 6 * mebibyte, 10}: false, // With no collection, what is live is not known.
	} {
		if after.churnsSince(before) != want {
			t.Errorf("%+v: want %v", after, want)
		}
	}
}
