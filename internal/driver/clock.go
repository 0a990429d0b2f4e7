package driver

import (
	"time"

	"github.com/groupserver/groupserver/internal/timing"
)

// clock is a monotonic clock with one timer. Its owner's lock guards it.
type clock struct {
	start time.Time
	timer *time.Timer
	armed time.Duration
}

func newClock(wake func()) clock {
	timer := time.AfterFunc(time.Hour, wake)
	timer.Stop()
	return clock{start: time.Now(), timer: timer, armed: timing.Never}
}

func (c *clock) now() time.Duration { return time.Since(c.start) }

// wakeBy leaves a timer that is set for earlier alone: a needless wake is cheaper than moving it at each step.
func (c *clock) wakeBy(now, deadline time.Duration) {
	if deadline < timing.Never && (deadline < c.armed || c.armed <= now) {
		c.armed = deadline
		c.timer.Reset(deadline - now)
	}
}
