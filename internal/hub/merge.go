package hub

import (
	"github.com/groupserver/groupserver/internal/eventstore"
	"github.com/groupserver/groupserver/internal/hubwire"
)

// merge reads the history of a pattern: the channels' events in the order of their positions.
//
// Of the events that a channel has lost, only the highest position is known. So a run
// of them is reported at that position if it is theirs, and else just before the
// next kept event. Either way a reader that resumes between two items misses no gap.
type merge struct {
	store   *eventstore.Store
	after   uint64
	strands timers[*strand] // by the position of their next item
	matches hubwire.MatchList
	through uint64
}

// strand is one channel's part in a merge.
type strand struct {
	name []byte
	log  *eventstore.Log // nil if the channel was deleted
	done uint64          // the offset up to which it has been dealt with
	// Its next item is a gap up to before next, an event at next, or both.
	next       uint64
	gap, event bool
	turn       timer[*strand]
}

// readMatches answers with a page of a pattern's history.
func (h *Hub) readMatches(g *gateway, q *hubwire.Request) error {
	page := hubwire.Message{Kind: hubwire.KindMatches, Conn: q.Conn, Channel: q.Channel, Held: h.holdBack(g)}
	if !page.Held {
		m := merge{store: h.store, after: q.After, through: q.After, matches: h.eventBuf[:0]}
		err := h.gather(&m, q.Channel)
		for err == nil && len(m.strands) > 0 && len(m.matches) < h.opts.PageBytes {
			err = m.take(m.strands[0].owner)
		}
		if err != nil {
			return err
		}
		h.eventBuf, page.Matches, page.Through = m.matches, m.matches, m.through
		if page.Complete = len(m.strands) == 0; page.Complete {
			page.Through = h.latestPos()
		}
	}
	h.replyInTurn(g, h.encode(&page))
	return nil
}

// gather gives the merge a strand for each channel that has had an event since it begins.
func (h *Hub) gather(m *merge, pattern []byte) (err error) {
	yard := &h.graveyards[yardOf(pattern)]
	if yard.forgotten > m.after {
		m.queue(&strand{next: 1, gap: true}, yard.forgotten)
	}
	for _, g := range yard.graves {
		if g.lastPos > m.after && hubwire.Matches(pattern, g.name) {
			m.queue(&strand{name: g.name, next: g.last + 1, gap: true}, g.lastPos)
		}
	}
	for c := range h.candidates(pattern, "") {
		if c.log.LastPos() <= m.after || !hubwire.Matches(pattern, c.name) {
			continue
		}
		s := &strand{name: c.name, log: c.log}
		if s.done, err = h.store.Seek(c.log, m.after); err == nil {
			err = m.advance(s)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (m *merge) queue(s *strand, pos uint64) {
	s.turn.owner, s.turn.rank = s, pos
	m.strands.set(&s.turn, int64(pos))
}

// advance finds a strand's next item.
func (m *merge) advance(s *strand) error {
	if s.log == nil {
		m.strands.stop(&s.turn)
		return nil
	}
	next, pos, err := m.store.Next(s.log, s.done)
	lost := s.log.LostPos()
	s.next, s.gap, s.event = next, next > s.done+1 && lost > m.after, next <= s.log.Last()
	switch {
	case s.gap && (!s.event || lost < pos):
		s.event = false
		m.queue(s, lost)
	case s.event:
		m.queue(s, pos)
	default:
		m.strands.stop(&s.turn)
	}
	return err
}

// take adds a strand's next item to the page.
func (m *merge) take(s *strand) (err error) {
	pos := uint64(s.turn.at)
	if !s.event {
		m.through = pos
	}
	if s.gap {
		m.matches = m.matches.AppendGap(s.name, s.done+1, s.next-1, m.through)
	}
	if s.done, m.through = s.next-1, pos; s.event {
		if m.matches, _, err = m.store.Read(m.matches.BeginEvent(s.name), s.log, s.done, 0); err != nil {
			return err
		}
		s.done++
	}
	return m.advance(s)
}
