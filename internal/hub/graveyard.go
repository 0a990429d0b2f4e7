package hub

import (
	"bytes"
	"math"

	"github.com/groupserver/groupserver/internal/hubwire"
	"github.com/groupserver/groupserver/internal/wire"
)

// grave is what a pattern's reader that was away must learn of a deleted channel.
type grave struct {
	name          []byte
	last, lastPos uint64 // of its newest event
}

// graveyard is the latest deletions, and a bound on all before them.
type graveyard struct {
	graves    []grave
	forgotten uint64 // the highest lastPos of a channel that has no grave
}

// Each kind of channel has its own graveyard, so that one's turnover puts no gaps in another's patterns.
const (
	usersYard = iota
	namesYard
	membersYard
	yardCount
)

// yardOf takes a channel's name or a pattern.
func yardOf(name []byte) int {
	switch {
	case !hubwire.IsSystem(name):
		return usersYard
	case bytes.HasPrefix(name, []byte(hubwire.NamePrefix)):
		return namesYard
	}
	return membersYard
}

func (y *graveyard) bury(c *channel, limit int) {
	if c.log.Last() > 0 && !isMailbox(c.name) { // No pattern reads a mailbox.
		y.graves = append(y.graves, grave{c.name, c.log.Last(), c.log.LastPos()})
	}
	for len(y.graves) > limit {
		y.forgotten, y.graves = max(y.forgotten, y.graves[0].lastPos), y.graves[1:]
	}
}

func (y *graveyard) append(b []byte) []byte {
	b = wire.AppendUint(wire.AppendUint(b, y.forgotten), len(y.graves))
	for _, g := range y.graves {
		b = wire.AppendUint(wire.AppendUint(wire.AppendBytes(b, g.name), g.last), g.lastPos)
	}
	return b
}

func (y *graveyard) read(r *wire.Reader) {
	y.forgotten = r.Uint()
	for range r.Count(math.MaxInt) {
		y.graves = append(y.graves, grave{bytes.Clone(r.Bytes()), r.Uint(), r.Uint()})
	}
}
