package hub

import (
	"math"
	"time"

	"github.com/groupserver/groupserver/internal/service"
)

// clock is the latest moment seen. It is state, because Due rests on it.
type clock struct {
	time     int64 // milliseconds since 1970
	elapsed  time.Duration
	stalled  bool          // a tick found time where it had been
	nextTidy time.Duration // in Elapsed
}

// advance begins each call, and does the timed work that is due. So a busy hub needs no ticks.
func (h *Hub) advance(now service.Moment, out service.Output) error {
	h.now, h.out, h.takenPos = now, out, 0
	if ms := now.Time.UnixMilli(); ms != h.clock.time {
		h.clock.time, h.clock.stalled = ms, false
	}
	h.clock.elapsed = now.Elapsed
	h.incarnations.begin(h.clock.time)
	h.expireReceipts()
	h.tickTree()

	for n := 0; n < maxExpiriesAtOnce && h.expiries.due(int64(now.Elapsed)); n++ {
		h.endSession(h.expiries[0].owner)
	}
	h.expireTasks()
	h.expireEvents()
	if h.age(); h.failure != nil || now.Elapsed < h.clock.nextTidy {
		return h.failure
	}
	h.clock.nextTidy = now.Elapsed + tidyInterval
	return h.store.Tidy(now.Full)
}

// after returns the Elapsed that many milliseconds from now, or zero for zero.
func (h *Hub) after(ms uint64) int64 {
	if ms == 0 {
		return 0
	}
	return int64(h.now.Elapsed + time.Duration(ms)*time.Millisecond)
}

// Due returns the Elapsed at which there is timed work, or zero if there is none.
func (h *Hub) Due() time.Duration {
	const never = time.Duration(math.MaxInt64)
	due := never
	if len(h.expiries) > 0 {
		due = time.Duration(h.expiries[0].at)
	}
	if len(h.runningTasks) > 0 {
		due = min(due, time.Duration(h.runningTasks[0].at))
	}
	if len(h.lifetimes) > 0 {
		due = min(due, h.clock.elapsed+h.clock.waitFor(h.lifetimes[0].at))
	}
	if len(h.ageing) > 0 {
		due = min(due, h.clock.elapsed+h.clock.waitFor(h.ageing[0].at))
	}
	if at := h.tree.Due(); at != 0 {
		due = min(due, at)
	}
	if h.store.Untidy() {
		due = min(due, h.clock.nextTidy)
	}
	if due == never {
		return 0
	}
	return max(due, 1)
}

// waitFor estimates the Elapsed that will pass until Time reaches ms.
func (c clock) waitFor(ms int64) time.Duration {
	if ms <= c.time {
		return tidyInterval // Work was left over.
	}
	wait := time.Duration(min(ms-c.time, maxAgeingWait.Milliseconds())) * time.Millisecond
	if c.stalled {
		return max(wait, stalledAgeingWait)
	}
	return max(wait, minAgeingWait)
}
