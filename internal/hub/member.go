package hub

import "github.com/groupserver/groupserver/internal/hubwire"

// member is a session that has joined a channel.
type member struct {
	channel *channel
	session *session
	value   value
	ack     timer[*member] // not a time but an offset, in channel.acks
}

func (m *member) handle() uint64 { return m.session.handle }

func (m *member) acked() uint64 { return uint64(m.ack.at) }

func (m *member) fields() hubwire.Fields {
	return m.value.addTo(m.session.identify(nil).Number("acked", m.acked()))
}

// identify names a member. The handle is public, unlike the session's id.
func (s *session) identify(fields hubwire.Fields) hubwire.Fields {
	return fields.Number("member", s.handle).Text("agent", string(s.agent))
}

// joinChannel makes the session a member, or replaces its data. c may be nil.
func (h *Hub) joinChannel(s *session, c *channel, q *hubwire.Request) result {
	m := s.memberships.Get(string(q.Channel))
	if v := valueOf(q); m == nil || !m.value.equal(v) {
		if refusal := h.checkJoin(s, m, c, q); refusal != nil {
			return refusal
		}
		c = h.ensure(c, q.Channel, s.agent)
		if m == nil {
			m = h.addMember(c, s, c.log.Last())
		}
		h.hold(s, &m.value, v)
		h.report(s.agent, hubwire.MembersPrefix+string(c.name), v.addTo(s.identify(eventOf("join"))))
	}
	return h.ok(q, hubwire.Fields(nil).Number("member", s.handle).Number("offset", c.log.Last()).Number("acked", m.acked()))
}

func (h *Hub) checkJoin(s *session, m *member, c *channel, q *hubwire.Request) result {
	growth := len(q.Data)
	if m != nil {
		growth -= len(m.value.data)
	} else if refusal := h.checkMemberships(s, q); refusal != nil {
		return refusal
	}
	if refusal := h.checkData(q, maxMemberData); refusal != nil {
		return refusal
	}
	if refusal := h.checkRoom(s, c, q.Channel, q); refusal != nil {
		return refusal
	}
	return h.checkReport(s, q, hubwire.MembersPrefix+string(q.Channel), growth)
}

func (h *Hub) checkMemberships(s *session, q *hubwire.Request) result {
	if h.memberships >= h.opts.Memberships {
		return h.refusal(q, hubwire.LimitExceeded, "channels and tasks have their limit of %d members; leave some, or end sessions", h.opts.Memberships)
	}
	return h.checkShare(q, s.account, membershipTable, 1)
}

func (h *Hub) addMember(c *channel, s *session, acked uint64) *member {
	m := &member{channel: c, session: s}
	m.ack.owner, m.ack.rank = m, s.handle
	c.acks.set(&m.ack, int64(acked))
	c.members.Put(s.handle, m)
	s.memberships.Put(string(c.name), m)
	h.memberships++
	s.account.used[membershipTable]++
	return m
}

func (h *Hub) leaveChannel(s *session, q *hubwire.Request) result {
	if m := s.memberships.Get(string(q.Channel)); m != nil {
		h.dismiss(m, "left")
		h.trim(m.channel)
	}
	return h.ok(q, nil)
}

// dismiss ends a membership, and leaves the channel untrimmed.
func (h *Hub) dismiss(m *member, reason string) {
	c := m.channel
	c.acks.stop(&m.ack)
	c.members.Delete(m.handle())
	m.session.memberships.Delete(string(c.name))
	h.hold(m.session, &m.value, value{})
	h.memberships--
	m.session.account.used[membershipTable]--
	h.report(nil, hubwire.MembersPrefix+string(c.name), m.session.identify(eventOf("leave")).Text("reason", reason))
}

func (h *Hub) ack(s *session, c *channel, q *hubwire.Request) result {
	switch m := c.members.Get(s.handle); {
	case m == nil:
		return h.refusal(q, hubwire.Conflict, "this session is no member of %s; send channel.join first", c.name)
	case q.After > c.log.Last():
		return h.refusal(q, hubwire.BadOffset, "offset is %d but the channel ends at %d; acknowledge only what has arrived", q.After, c.log.Last())
	case q.After > m.acked():
		c.acks.set(&m.ack, int64(q.After))
		h.trim(c)
	}
	return h.ok(q, nil)
}
