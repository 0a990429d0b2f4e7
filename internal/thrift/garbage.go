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

// heap is the runtime's counts of bytes allocated and live, and of collections.
type heap struct{ allocated, live, cycles uint64 }

func readHeap() heap {
	s := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}, {Name: "/gc/heap/live:bytes"}, {Name: "/gc/cycles/total:gc-cycles"}}
	metrics.Read(s)
	return heap{s[0].Value.Uint64(), s[1].Value.Uint64(), s[2].Value.Uint64()}
}

// churnsSince tells traffic from a rush of new connections, which keep much of what they allocate.
func (h heap) churnsSince(before heap) bool {
	return h.cycles >= before.cycles+2 && h.live <= before.live+(h.allocated-before.allocated)/50
}

// watchGarbage trades memory for fewer collections only while there is much to collect.
func watchGarbage() (look func(since time.Duration)) {
	g := gauge{busyFrom: busyGarbage, calmBelow: calmGarbage}
	now, percent := readHeap(), leanPercent
	debug.SetGCPercent(percent)
	return func(since time.Duration) {
		before := now
		if now = readHeap(); !g.busy && !now.churnsSince(before) {
			return
		}
		g.observe(float64(now.allocated-before.allocated) / since.Seconds())
		if wanted := growthPercent(g.busy, now.live); wanted != percent {
			percent = wanted
			if debug.SetGCPercent(percent); !g.busy {
				debug.FreeOSMemory() // A quiet process would keep the room until its next collection.
			}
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
