package edge

import (
	"cmp"
	"math"
	"slices"

	"github.com/groupserver/groupserver/internal/frame"
)

// A causal channel is cached like any other, with offsets of the edge's own that count
// its events and gaps from 1. What is not cached cannot be read again, and is a gap.

// opening is the answer to a subscribe that waits until the other gateways know of this one.
type opening struct {
	id frame.Number
	// resumed says that the client gave after, and so wants events that are not kept.
	resumed bool
}

// openCausal lets a connection that was subscribed already go on at once, from where it is.
func (e *Edge) openCausal(p *pending, s *subscription, already bool) {
	if s.opening = (&opening{id: p.id, resumed: p.after.Set}); already {
		next := s.next
		e.begin(s, false)
		s.next = next
	} else {
		e.addTurn(s.conn, turn{number: p.number, round: e.mesh.sync(), subscription: s})
	}
}

// begin answers a causal subscribe, unless that has been done. If partial, some gateway's events may be missing.
func (e *Edge) begin(s *subscription, partial bool) {
	o, ch := s.opening, s.channel
	if o == nil {
		return
	}
	s.opening, s.next = nil, ch.last+1
	if o.id.Set {
		e.say(s.conn, func(b []byte) []byte { return frame.AppendCausalSubscribed(b, o.id.Value, ch.incarnation) })
	}
	if partial || o.resumed {
		e.say(s.conn, func(b []byte) []byte { return frame.AppendCausalGap(b, ch.name) })
	}
	e.makeReady(s)
}

// place is where the subscription's next frame stands among all causal events. A gap comes first.
func (s *subscription) place() uint64 {
	if cached, k := s.channel.cachedFrom(s.next); cached == s.next {
		return k.positions[s.next-k.first]
	}
	return 0
}

// feedCausal is feed for all of a connection's causal subscriptions at once, since order holds across channels.
func (e *Edge) feedCausal(c *Conn) {
	var all []*subscription
	c.ready = slices.DeleteFunc(c.ready, func(s *subscription) bool {
		if s.channel.causal {
			s.state, all = unlisted, append(all, s)
		}
		return s.channel.causal
	})
	behind := slices.DeleteFunc(slices.Clone(all), func(s *subscription) bool { return s.next > s.channel.last })
	byPlace := func(a, b *subscription) int { return cmp.Compare(a.place(), b.place()) }
	slices.SortStableFunc(behind, byPlace)
	for len(behind) > 0 && c.takesEvents() {
		s, before := behind[0], uint64(math.MaxUint64)
		if behind = behind[1:]; len(behind) > 0 {
			before = behind[0].place()
		}
		if e.sendNextCausal(s, before); s.next <= s.channel.last {
			at, _ := slices.BinarySearchFunc(behind, s, byPlace)
			behind = slices.Insert(behind, at, s)
		}
	}
	for _, s := range all {
		switch ch := s.channel; {
		case s.next <= ch.last:
			e.makeReady(s)
		case ch.deleted:
			e.end(s)
		default:
			s.state = caughtUp
			ch.caughtUp++
		}
	}
}

// sendNextCausal sends a gap, or a run of the events that come before a place.
func (e *Edge) sendNextCausal(s *subscription, before uint64) {
	ch := s.channel
	cached, k := ch.cachedFrom(s.next)
	if cached != s.next {
		s.next = min(cached, ch.last+1)
		e.say(s.conn, func(b []byte) []byte { return frame.AppendCausalGap(b, ch.name) })
		s.conn.output.eventCost += minRunCost
		return
	}
	count, _ := slices.BinarySearch(k.positions, before)
	end := k.first + uint64(count)
	e.share(s.conn, k.events(s.next, end))
	s.next = end
}
