package causal

import (
	"time"

	"github.com/groupserver/groupserver/internal/timing"
)

// retry paces a question until its owner resets it to the zero retry.
type retry struct {
	armed bool
	at    time.Duration
	tries int
}

// due reports whether to ask now: after a delay the first time, and then ever less often.
func (r *retry) due(now, delay time.Duration, wake *timing.Alarm) bool {
	if !r.armed {
		r.armed, r.at = true, now+delay
	}
	due := now >= r.at
	if due {
		r.at = now + timing.Doubled(firstRetry, r.tries, slowestRetry)
		r.tries++
	}
	wake.Set(r.at)
	return due
}
