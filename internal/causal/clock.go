package causal

import (
	"cmp"
	"slices"

	"github.com/groupserver/groupserver/internal/wire"
)

// offset counts the bytes of one gateway's stream of events. Clocks count in these, not in
// events, so that one number serves for order, confirmation and repair.
type offset uint64

// clock is a vector clock, sorted by origin, with its zeros left out.
type clock []tick

// tick stands for all of an origin's stream before an offset.
type tick struct {
	origin ID
	before offset
}

func (c clock) find(origin ID) (int, bool) {
	return slices.BinarySearchFunc(c, origin, func(t tick, id ID) int { return cmp.Compare(t.origin, id) })
}

// raised returns c with an entry that is at least t.
func (c clock) raised(t tick) clock {
	i, found := c.find(t.origin)
	if !found {
		return slices.Insert(c, i, t)
	}
	c[i].before = max(c[i].before, t.before)
	return c
}

// appendTo writes each origin as its distance from the last, which mostly takes one byte.
func (c clock) appendTo(b []byte) []byte {
	b = wire.AppendUint(b, len(c))
	var last ID
	for _, t := range c {
		b = wire.AppendUint(wire.AppendUint(b, t.origin-last), t.before)
		last = t.origin
	}
	return b
}

func readClock(r *wire.Reader) clock {
	var last ID
	return wire.ReadList(r, maxClock, func(r *wire.Reader) tick {
		step := ID(r.Int())
		last += step
		r.Require(step > 0 && last <= maxNumber)
		return tick{last, offset(r.Int())}
	})
}
