package edge

import "github.com/groupserver/groupserver/internal/frame"

// feed moves events to the connection's output, and then lists the subscription by
// what stopped it. The caller has taken it off its list.
func (e *Edge) feed(s *subscription) {
	s.state = unlisted
	ch := s.channel
	if ch.causal {
		e.makeReady(s)
		e.feedCausal(s.conn)
		return
	}
	for s.next <= ch.last {
		if !s.conn.takesEvents() {
			e.makeReady(s)
			return
		}
		if !e.sendNext(s) {
			e.lineUp(s)
			return
		}
	}
	switch {
	case ch.deleted:
		e.end(s)
	case ch.unsure:
		e.lineUp(s)
	default:
		s.state = caughtUp
		ch.caughtUp++
	}
}

// sendNext sends a gap or a run of events. It returns false if the next event must be read first.
func (e *Edge) sendNext(s *subscription) bool {
	ch := s.channel
	if ch.pattern {
		return e.sendNextMatches(s)
	}
	first := s.next
	k, end := s.skipGone()
	if s.next > first {
		e.say(s.conn, func(b []byte) []byte { return frame.AppendGap(b, ch.name, first, s.next-1) })
		s.conn.output.eventCost += minRunCost
	}
	if k != nil {
		e.share(s.conn, k.events(s.next, end))
		s.next = end
	}
	return s.next > first
}

// skipGone moves past the offsets that are known to be gone. If events are cached
// from there, it returns their chunk and the offset after them.
func (s *subscription) skipGone() (*chunk, uint64) {
	for ch := s.channel; ; {
		untrimmed := max(s.next, ch.first)
		cached, k := ch.cachedFrom(min(untrimmed, max(s.next, s.joined+1)))
		if s.next = min(untrimmed, cached); s.next != cached {
			return nil, 0
		}
		gone, end := k.stretch(s.next, s.joined)
		if !gone {
			return k, end
		}
		s.next = end
	}
}
