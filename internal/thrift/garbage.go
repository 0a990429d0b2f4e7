package thrift

import (
	"runtime/debug"
	"runtime/metrics"
	"time"
)

const (
	// leanPercent is well below Go's 100. Most of a large heap is connections, which would count twice.
	leanPercent = 40
	// Under heavy traffic, that would collect a small heap a dozen times a second.
	// It may then grow by busyRoom, but by no more than busyPercent.
	busyRoom, busyPercent = 32 << 20, 300
	// Traffic is heavy from busyGarbage bytes a second, until it stays below calmGarbage.
	busyGarbage, calmGarbage = 12 << 20, 4 << 20
)

// watchGarbage trades memory for fewer collections only while there is much to collect.
func watchGarbage() (look func(since time.Duration)) {
	g := gauge{busyFrom: busyGarbage, calmBelow: calmGarbage}
	samples := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}, {Name: "/gc/heap/live:bytes"}}
	metrics.Read(samples)
	percent := leanPercent
	debug.SetGCPercent(percent)
	return func(since time.Duration) {
		before := samples[0].Value.Uint64()
		metrics.Read(samples)
		g.observe(float64(samples[0].Value.Uint64()-before) / since.Seconds())
		if wanted := growthPercent(g.busy, samples[1].Value.Uint64()); wanted != percent {
			percent = wanted
			debug.SetGCPercent(percent)
		}
	}
}

// growthPercent moves in steps, since each change stops the world.
func growthPercent(busy bool, live uint64) int {
	const step = 20
	if !busy {
		return leanPercent
	}
	return int(max(leanPercent, min(busyPercent, 100*busyRoom/max(live, 1))/step*step))
}
