// Package timing holds the arithmetic of timeouts for state machines that own no
// clock. A time is a time.Duration since some start, on a monotonic clock.
package timing

import (
	"math"
	"time"
)

// Never is later than any time, yet safe to add a timeout to.
const Never = time.Duration(math.MaxInt64 / 2)

// Alarm is the earliest time at which its owner has asked to be woken. The zero Alarm is not set.
type Alarm struct {
	at  time.Duration
	set bool
}

// Set makes the alarm ring at the given time, or sooner if it is set for sooner.
func (a *Alarm) Set(at time.Duration) {
	if !a.set || at < a.at {
		a.at, a.set = at, true
	}
}

// At is when the alarm rings, or Never.
func (a *Alarm) At() time.Duration {
	if !a.set {
		return Never
	}
	return a.at
}

// Rings reports whether the time has come, and if so clears the alarm.
func (a *Alarm) Rings(now time.Duration) bool {
	if now < a.At() {
		return false
	}
	a.set = false
	return true
}

// Doubled is base doubled so many times, up to limit.
func Doubled(base time.Duration, times int, limit time.Duration) time.Duration {
	return min(base<<min(times, 20), limit)
}

// Peak follows the longest of recent delays: it rises at once, and halves every few seconds.
type Peak struct {
	value, since time.Duration
}

const peakHalfLife = 4 * time.Second

// Observe takes one delay.
func (p *Peak) Observe(now, delay time.Duration) {
	if delay > p.Value(now) {
		p.value, p.since = delay, now
	}
}

// Value is the peak as it stands.
func (p *Peak) Value(now time.Duration) time.Duration {
	return p.value >> min(max(now-p.since, 0)/peakHalfLife, 62)
}
