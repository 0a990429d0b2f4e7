package hub

import (
	"cmp"
	"slices"

	"github.com/groupserver/groupserver/internal/hubwire"
)

// outbox is the terminated frames that a session has not acknowledged, by position.
type outbox struct {
	endings []*ending
	bytes   int
	// How many of the first have been sent on the current connection, and on any.
	sent, told int
}

func (h *Hub) owe(s *session, e *ending) {
	s.outbox.endings = append(s.outbox.endings, h.retain(e))
	s.outbox.bytes += e.size()
}

// terminate tells sessions of an ending, with one message for each gateway.
func (h *Hub) terminate(e *ending, sessions []*session) {
	var ready []*session
	for _, s := range sessions {
		o := &s.outbox
		// A client that never acknowledges must not grow the state, or be locked out.
		for o.told > 0 && (len(o.endings) >= maxUnacknowledged || o.bytes > maxUnacknowledgedBytes) {
			h.dropOldestEnding(o)
		}
		if h.owe(s, e); s.gateway != nil && !s.gateway.swamped() && o.sent == len(o.endings)-1 {
			ready = append(ready, s)
		}
	}
	slices.SortStableFunc(ready, func(a, b *session) int { return cmp.Compare(a.gateway.id, b.gateway.id) })
	for len(ready) > 0 {
		n := 1
		for n < len(ready) && ready[n].gateway == ready[0].gateway {
			n++
		}
		h.sendEnding(e, ready[:n]...)
		ready = ready[n:]
	}
}

// sendEnding sends the next frame of sessions that share a gateway.
func (h *Hub) sendEnding(e *ending, sessions ...*session) {
	m := hubwire.Message{Kind: hubwire.KindTerminated, Fields: e.fields()}
	for _, s := range sessions {
		m.Conns = append(m.Conns, s.conn)
		s.outbox.sent++
		s.outbox.told = max(s.outbox.told, s.outbox.sent)
	}
	g := sessions[0].gateway
	h.out.Send(g.id, h.encode(&m))
	h.charge(g, len(m.Fields))
}

// flush sends a connected session what it is owed, as far as its gateway can take it.
func (h *Hub) flush(s *session) {
	for o := &s.outbox; o.sent < len(o.endings) && !s.gateway.swamped(); {
		h.sendEnding(o.endings[o.sent], s)
	}
}

// acknowledge frees the frames up to a position, of those that the client can have seen.
func (h *Hub) acknowledge(s *session, q *hubwire.Request) result {
	for o := &s.outbox; o.told > 0 && o.endings[0].pos <= q.After; {
		h.dropOldestEnding(o)
	}
	return h.ok(q, nil)
}

func (h *Hub) dropOldestEnding(o *outbox) {
	e := o.endings[0]
	o.endings[0], o.endings = nil, o.endings[1:]
	o.bytes, o.sent, o.told = o.bytes-e.size(), max(o.sent-1, 0), max(o.told-1, 0)
	h.release(e)
}
