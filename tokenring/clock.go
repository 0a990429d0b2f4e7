package tokenring

import (
	"slices"
	"time"

	"github.com/groupserver/groupserver/internal/logstate"
	"github.com/groupserver/groupserver/internal/wire"
)

// groupClock works out the two times of a record (rule 21).
type groupClock struct {
	walls []wallReading
	// Elapsed time was anchor at this member's last turn. Each member counts on
	// from its own anchor and the furthest wins, so time on the wire is not lost.
	anchor, anchorAt time.Duration
}

type wallReading struct {
	millis int64
	at     time.Duration
}

func newGroupClock(now time.Duration, seats int) groupClock {
	return groupClock{walls: make([]wallReading, seats), anchorAt: now}
}

func (c *groupClock) observe(now time.Duration, t *wire.Token) {
	for i, seat := range t.Seats {
		if seat.Clock != c.walls[i].millis {
			c.walls[i] = wallReading{seat.Clock, now}
		}
	}
}

// advance brings the holder's token up to date. Elapsed time stands still unless the ring is serving.
func (c *groupClock) advance(now time.Duration, wall int64, t *wire.Token, seat int, serving bool, committed *logstate.State) {
	t.Seats[seat].Clock = min(max(wall, 1), 1<<48)
	c.walls[seat] = wallReading{t.Seats[seat].Clock, now}
	t.Elapsed = max(t.Elapsed, committed.Elapsed)
	if serving {
		t.Elapsed = max(t.Elapsed, c.anchor+min(now-c.anchorAt, maxElapsedStep))
	}
	c.anchor, c.anchorAt = t.Elapsed, now
}

// stamp is the median of the members' clocks, once all have been heard. It never goes back.
func (c *groupClock) stamp(now time.Duration, t *wire.Token, committed *logstate.State) (stamp int64, known bool) {
	var scratch [wire.MaxReplicas]int64
	clocks := scratch[:0]
	for _, wall := range c.walls {
		if wall.millis == 0 {
			return 0, false
		}
		clocks = append(clocks, wall.millis+(now-wall.at).Milliseconds())
	}
	slices.Sort(clocks)
	stamp = max(clocks[(len(clocks)-1)/2], committed.Stamp)
	if n := len(t.Records); n > 0 {
		stamp = max(stamp, t.Records[n-1].Stamp)
	}
	return stamp, true
}
