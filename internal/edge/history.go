package edge

import (
	"fmt"
	"slices"

	"github.com/groupserver/groupserver/internal/hubwire"
)

// read is a page of history on its way from the group.
type read struct {
	channel *channel
	after   uint64
	waiting []*subscription
}

// lineUp lets only a few of an agent's subscriptions into the line, or its thousands would all come before another's one.
func (e *Edge) lineUp(s *subscription) {
	if a := s.conn.account; a.inLine < maxReads {
		a.inLine++
		s.state, s.turn = inLine, e.readers.PushBack(s)
	} else {
		s.state, s.turn = deferred, a.deferred.PushBack(s)
	}
}

func (e *Edge) leaveLine(s *subscription) {
	a := s.conn.account
	e.readers.Remove(s.turn)
	if a.inLine--; a.deferred.Len() > 0 {
		next, _ := a.deferred.Remove(a.deferred.Front()).(*subscription)
		e.lineUp(next)
	}
}

// startReads gives the free reads to the subscriptions that have waited longest.
func (e *Edge) startReads() {
	for !e.held && len(e.reads) < maxReads && e.readers.Len() > 0 {
		s, _ := e.readers.Front().Value.(*subscription)
		if !s.needsPage() { // Another's page has brought what it wanted.
			e.makeReady(s)
			continue
		}
		e.unlist(s)
		after := s.next - 1
		if s.channel.pattern {
			after = s.pos
		}
		r := e.readAfter(s.channel, after)
		s.state, r.waiting = reading, append(r.waiting, s)
	}
}

func (s *subscription) needsPage() bool {
	ch := s.channel
	if ch.pattern || ch.causal { // The second was no channel yet when it got in line.
		return ch.pattern
	}
	if s.next > ch.last {
		return ch.unsure
	}
	cached, _ := ch.cachedFrom(s.next)
	return s.next >= ch.first && cached != s.next
}

// readAfter returns the read of that page, and starts it unless it is under way.
func (e *Edge) readAfter(ch *channel, after uint64) *read {
	for _, r := range e.reads {
		if r.channel == ch && r.after == after {
			return r
		}
	}
	r := &read{channel: ch, after: after}
	e.reads = append(e.reads, r)
	e.send(&hubwire.Request{Op: hubwire.OpRead, Channel: ch.name, Incarnation: ch.incarnation, After: after})
	return r
}

func (e *Edge) onPage(m *hubwire.Message) error {
	if len(e.reads) == 0 || string(e.reads[0].channel.name) != string(m.Channel) {
		return fmt.Errorf("the group sent a page of %q that no read asked for", m.Channel)
	}
	r := e.reads[0]
	e.reads = slices.Delete(e.reads, 0, 1)
	switch ch := r.channel; {
	case ch.deleted || ch.unused() || ch.causal:
	case m.Code != hubwire.OK: // Deleted would have come first.
		return fmt.Errorf("the group refused to read %q: %s", m.Channel, m.Text)
	case m.Held:
		e.held = true
	case ch.pattern:
		e.onMatches(r, m)
	default:
		next := max(r.after+1, m.First)
		for event := range m.Events.All() {
			e.cache.storeHole(ch, next, event.Offset)
			e.cache.store(ch, event.Offset, ch.name, &event)
			next = event.Offset + 1
		}
		e.cache.storeHole(ch, next, m.Through+1)
		ch.unsure = false
		e.learn(ch, m.First, m.Last)
	}
	// Fed now, they cannot lose the page to a busy cache before their next Pull.
	for _, s := range r.waiting {
		e.feed(s)
	}
	e.startReads()
	return nil
}
