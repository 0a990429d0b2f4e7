package hub

import (
	"bytes"
	"cmp"
	"iter"
	"strconv"

	"github.com/groupserver/groupserver/internal/hub/ordered"
	"github.com/groupserver/groupserver/internal/hubwire"
)

// describe returns what a subscriber is told about a name. c is its entry, or nil.
func (h *Hub) describe(c *channel, name []byte) hubwire.Message {
	switch {
	case hubwire.IsPattern(name):
		return hubwire.Message{Incarnation: h.incarnations.birth, Last: h.latestPos()}
	case c == nil:
		return hubwire.Message{Incarnation: h.incarnations.next(name), First: 1}
	case c.log == nil:
		return hubwire.Message{Incarnation: c.incarnation, First: 1}
	}
	return hubwire.Message{Incarnation: c.incarnation, First: c.log.First(), Last: c.log.Last()}
}

func (c *channel) fields() hubwire.Fields {
	return hubwire.Fields(nil).Text("channel", string(c.name)).Text("kind", hubwire.KindNames[c.settings.Kind]).
		Number("incarnation", c.incarnation).Number("first", c.log.First()).Number("offset", c.log.Last()).Number("bytes", c.log.Weight()).
		Number("max_events", c.settings.MaxEvents).Number("max_bytes", c.settings.MaxBytes).Number("max_age_ms", c.settings.MaxAge).
		Number("member_count", uint64(c.members.Len()))
}

func (h *Hub) info(c *channel, q *hubwire.Request) result {
	return withMembers(h, q, c.fields(), &c.members)
}

// listing is a page under construction.
type listing struct {
	items        []hubwire.Fields
	bytes, limit int
}

func newListing(q *hubwire.Request) listing {
	return listing{limit: int(cmp.Or(min(q.Limit, hubwire.MaxLimit), defaultLimit))}
}

func (l *listing) add(item hubwire.Fields) {
	l.items, l.bytes = append(l.items, item), l.bytes+len(item)
}

func (l *listing) full() bool { return len(l.items) >= l.limit || l.bytes >= hubwire.PageBytes }

// listed is a member of a channel or of a task.
type listed interface {
	handle() uint64
	fields() hubwire.Fields
}

// withMembers answers with fields, and the page of members that q asks for.
func withMembers[M listed](h *Hub, q *hubwire.Request, fields hubwire.Fields, members *ordered.Map[uint64, M]) result {
	last, err := strconv.ParseUint(cmp.Or(string(q.Cursor), "0"), 10, 53)
	if err != nil {
		return h.refusal(q, hubwire.BadRequest, "cursor must be the next of an earlier answer; leave it out for the first page")
	}
	page := newListing(q)
	for m := range members.From(last + 1) {
		if page.full() {
			return h.ok(q, fields.Objects("members", page.items).Text("next", strconv.FormatUint(last, 10)))
		}
		page.add(m.fields())
		last = m.handle()
	}
	return h.ok(q, fields.Objects("members", page.items))
}

// candidates yields the channels after a name that start as a pattern does.
func (h *Hub) candidates(pattern []byte, after string) iter.Seq[*channel] {
	prefix := hubwire.LiteralPrefix(pattern)
	return func(yield func(*channel) bool) {
		for c := range h.realmOf(pattern).index.From(max(string(prefix), after+"\x00")) {
			if !bytes.HasPrefix(c.name, prefix) || !yield(c) {
				return
			}
		}
	}
}

func (h *Hub) list(s *session, q *hubwire.Request) result {
	if refusal := h.checkReadable(s, q); refusal != nil {
		return refusal
	}
	page := newListing(q)
	var last []byte
	for c := range h.candidates(q.Channel, string(q.Cursor)) {
		// A cursor is always a match, since the client may be allowed to know no other name.
		if page.full() {
			return h.ok(q, hubwire.Fields(nil).Objects("channels", page.items).Text("next", string(last)))
		}
		if hubwire.Matches(q.Channel, c.name) {
			page.add(c.fields())
			last = c.name
		}
	}
	return h.ok(q, hubwire.Fields(nil).Objects("channels", page.items))
}
