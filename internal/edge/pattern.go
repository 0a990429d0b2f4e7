package edge

import (
	"slices"
	"sort"

	"github.com/groupserver/groupserver/internal/frame"
	"github.com/groupserver/groupserver/internal/hubwire"
)

// A pattern is cached like a channel, whose offsets count its live events from 1. A
// subscriber that finds its next one missing or expired reads pages by position, for
// itself alone, until one is complete. From there the cache has all that follows.

// offTrack is an offset that no pattern has.
const offTrack = 0

func (e *Edge) onPatternNews(m *hubwire.Message) {
	if e.patterns.Empty() || m.Kind != hubwire.KindEvent && !m.Expired {
		return
	}
	e.matched = e.patterns.AppendMatches(e.matched[:0], m.Channel)
	for _, ch := range e.matched {
		if m.Expired {
			e.cache.mark(ch, ch.offsetAt(m.Event.Pos), true)
		} else {
			e.cache.store(ch, ch.last+1, m.Channel, &m.Event)
			e.learn(ch, 0, ch.last+1)
		}
	}
	clear(e.matched)
}

// offsetAt returns the offset of a pattern's cached event, or offTrack.
func (ch *channel) offsetAt(pos uint64) uint64 {
	if i := sort.Search(len(ch.chunks), func(i int) bool { return ch.chunks[i].positions[0] > pos }); i > 0 {
		if at, found := slices.BinarySearch(ch.chunks[i-1].positions, pos); found {
			return ch.chunks[i-1].first + uint64(at)
		}
	}
	return offTrack
}

// sendNextMatches is sendNext for a pattern.
func (e *Edge) sendNextMatches(s *subscription) bool {
	cached, k := s.channel.cachedFrom(s.next)
	if cached != s.next {
		return false
	}
	gone, end := k.stretch(s.next, 0)
	if !gone {
		e.share(s.conn, k.events(s.next, end))
		s.next, s.pos = end, k.positions[end-1-k.first]
	}
	return !gone
}

// onMatches gives a page to those who wait for it. One whose output has filled meanwhile asks again later.
func (e *Edge) onMatches(r *read, m *hubwire.Message) {
	ch := r.channel
	var page run
	for match := range m.Matches.All() {
		if match.Gap {
			page.add(frame.AppendPatternGap(page.text, ch.name, match.Channel, match.First, match.Event.Offset, match.Event.Pos))
		} else {
			event := ch.frameOf(match.Channel, &match.Event)
			page.add(frame.AppendEvent(page.text, &event))
		}
	}
	for _, s := range r.waiting {
		if len(page.ends) > 0 {
			if !s.conn.takesEvents() {
				continue
			}
			e.share(s.conn, page)
		}
		if s.next, s.pos = offTrack, m.Through; m.Complete {
			s.next = ch.last + 1
		}
	}
}
