package hub

import "github.com/groupserver/groupserver/internal/hubwire"

// mark is what is held in memory of a kept event that has a key or a lifetime.
type mark struct {
	channel     *channel
	offset, pos uint64
	weight      uint64
	key         string
	expiry      timer[*mark] // in Time's milliseconds
}

// needsMark reports whether a publish would add one. c may be nil.
func needsMark(c *channel, q *hubwire.Request) bool {
	return (len(q.Key) > 0 || q.TTL != 0) && (c == nil || c.settings.Kind != hubwire.Transient)
}

// checkMark returns a refusal if a publish needs a mark that there is no room for. c may be nil.
func (h *Hub) checkMark(s *session, c *channel, q *hubwire.Request) result {
	switch {
	case !needsMark(c, q) || c != nil && c.keys[string(q.Key)] != nil:
		return nil
	case h.marks >= h.opts.Marks:
		return h.refusal(q, hubwire.LimitExceeded, "the group keeps its limit of %d events with a key or ttl_ms; use max_age_ms, or delete channels", h.opts.Marks)
	case c.exists():
		return h.checkShare(q, h.accounts[c.maker], markTable, 1)
	}
	return h.checkShare(q, h.accountOf(s), markTable, 1)
}

func (h *Hub) markEvent(c *channel, event *hubwire.Event, ttl uint64) {
	m := &mark{channel: c, offset: event.Offset, pos: event.Pos, weight: uint64(len(event.Data)), key: string(event.Key)}
	if h.addMark(m); ttl != 0 {
		h.lifetimes.set(&m.expiry, event.Time+int64(ttl))
	}
}

func (h *Hub) addMark(m *mark) {
	c := m.channel
	if c.marks == nil {
		c.marks, c.keys = map[uint64]*mark{}, map[string]*mark{}
	}
	if c.marks[m.offset] = m; m.key != "" {
		c.keys[m.key] = m
	}
	m.expiry.owner, m.expiry.rank = m, m.pos
	h.marks++
	h.book(c.maker, markTable, 1)
}

func (h *Hub) unmark(m *mark) {
	delete(m.channel.marks, m.offset)
	delete(m.channel.keys, m.key)
	h.lifetimes.stop(&m.expiry)
	h.marks--
	h.book(m.channel.maker, markTable, -1)
}

// discard removes an event that has expired, or been superseded.
func (h *Hub) discard(m *mark, expired bool) {
	c := m.channel
	first := c.log.First()
	if h.unmark(m); h.failure == nil {
		h.failure = h.store.Remove(c.log, m.offset)
	}
	audience := c.interested
	if expired { // A pattern's cache serves only those who were there for the event.
		audience = h.audience(c)
	}
	for _, g := range audience {
		if !h.holdBack(g) || m.pos <= g.behindAt {
			h.sendInTurn(g.id, h.encode(&hubwire.Message{
				Kind: hubwire.KindRemoved, Channel: c.name, Event: hubwire.Event{Offset: m.offset, Pos: m.pos}, Expired: expired,
			}))
		}
	}
	h.announceTrim(c, first)
}

// expireEvents removes the events whose lifetime is over.
func (h *Hub) expireEvents() {
	for n := 0; n < maxExpiriesAtOnce && h.lifetimes.due(h.clock.time); n++ {
		m := h.lifetimes[0].owner
		h.discard(m, true)
		h.retire(m.channel)
	}
}
