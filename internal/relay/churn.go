package relay

import (
	"time"

	"github.com/groupserver/groupserver/internal/timing"
)

// churn remembers who has dropped out, by the hash of a name, since a gateway that restarts has a new identity.
type churn map[uint64]record

type record struct {
	strikes  int
	struckAt time.Duration
}

func (c churn) recent(now time.Duration, name uint64) record {
	if r := c[name]; now-r.struckAt < strikeLasts {
		return r
	}
	return record{}
}

func (c churn) strike(now time.Duration, name uint64) {
	r := c.recent(now, name)
	if r.strikes > 0 && now-r.struckAt < strikeSpans {
		return
	}
	if _, known := c[name]; !known && len(c) >= maxRecords {
		c.forgetOldest()
	}
	c[name] = record{strikes: min(r.strikes+1, maxStrikes), struckAt: now}
}

func (c churn) forgetOldest() {
	oldest, at := uint64(0), timing.Never
	for name, r := range c {
		if r.struckAt < at || r.struckAt == at && name < oldest { // The tie keeps map order out of it.
			oldest, at = name, r.struckAt
		}
	}
	delete(c, oldest)
}

// onProbation reports whether a gateway has yet to prove steady. Time before it came back does not count.
func (c churn) onProbation(now time.Duration, name uint64, back time.Duration) bool {
	r := c.recent(now, name)
	return r.strikes > 0 && now < max(r.struckAt, back)+timing.Doubled(firstProbation, r.strikes-1, maxProbation)
}

func (c churn) rest(now time.Duration, name uint64) time.Duration {
	return timing.Doubled(firstRest, max(c.recent(now, name).strikes-1, 0), maxRest)
}
