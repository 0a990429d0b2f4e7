package hub

import "github.com/groupserver/groupserver/internal/hubwire"

// binding is a name's current value.
type binding struct {
	name, agent string
	version     uint64
	value       value
	owner       *session // nil unless it is ephemeral
}

func (b *binding) addTo(fields hubwire.Fields) hubwire.Fields {
	return b.value.addTo(b.describe(fields))
}

func (b *binding) describe(fields hubwire.Fields) hubwire.Fields {
	return fields.Number("version", b.version).Text("agent", b.agent).Bool("ephemeral", b.owner != nil)
}

func (h *Hub) executeOnName(s *session, q *hubwire.Request) result {
	if err := hubwire.CheckName("name", q.Name); err != nil {
		return h.refusal(q, hubwire.BadRequest, "%v", err)
	}
	b := h.names[string(q.Name)]
	switch {
	case b == nil && q.Op != hubwire.OpBind:
		return h.refusal(q, hubwire.NotFound, "the name %s is not bound; check it, or subscribe to %s%s to wait for it", q.Name, hubwire.NamePrefix, q.Name)
	case b == nil && q.HasExpected && q.Expected != 0:
		return h.refusal(q, hubwire.Conflict, "if_version is %d but the name is not bound; use 0 to bind it anew", q.Expected)
	case b != nil && q.HasExpected && q.Expected != b.version:
		return h.refusal(q, hubwire.Conflict, "if_version is %d but the name is at version %d; look it up, and try again", q.Expected, b.version)
	case q.Op == hubwire.OpBind:
		return h.bind(s, b, q)
	}
	fields := b.addTo(nil)
	if q.Op == hubwire.OpUnbind {
		h.unbind(b, "unbound")
	}
	return h.ok(q, fields)
}

// bind replaces old, which may be nil.
func (h *Hub) bind(s *session, old *binding, q *hubwire.Request) result {
	channel := hubwire.NamePrefix + string(q.Name)
	if refusal := h.checkBind(s, old, channel, q); refusal != nil {
		return refusal
	}
	if old != nil {
		h.dropBinding(old)
	}
	h.lastVersion++
	b := &binding{name: string(q.Name), agent: string(s.agent), version: h.lastVersion, value: valueOf(q)}
	if !q.Binary {
		b.value.data = orNull(b.value.data)
	}
	if q.Ephemeral {
		b.owner = s
	}
	h.addBinding(b)
	h.report(s.agent, channel, b.addTo(eventOf("bind").Text("name", b.name)))
	return h.ok(q, hubwire.Fields(nil).Number("version", b.version))
}

func (h *Hub) checkBind(s *session, old *binding, channel string, q *hubwire.Request) result {
	growth := len(q.Data)
	switch {
	case old != nil && old.agent == s.account.agent:
		growth -= len(old.value.data)
	case old == nil && len(h.names) >= h.opts.Names:
		return h.refusal(q, hubwire.LimitExceeded, "the group holds its limit of %d names; unbind some", h.opts.Names)
	default:
		if refusal := h.checkShare(q, s.account, nameTable, 1); refusal != nil {
			return refusal
		}
	}
	if refusal := h.checkData(q, hubwire.MaxData); refusal != nil {
		return refusal
	}
	return h.checkReport(s, q, channel, growth)
}

func (h *Hub) unbind(b *binding, reason string) {
	h.dropBinding(b)
	h.lastVersion++
	h.report(nil, hubwire.NamePrefix+b.name, eventOf("unbind").Text("name", b.name).Number("version", h.lastVersion).Text("reason", reason))
}

func (h *Hub) addBinding(b *binding) {
	if h.names[b.name] = b; b.owner != nil {
		b.owner.names.Put(b.name, b)
	}
	h.book(b.agent, nameTable, 1)
	h.countHeld(b.agent, len(b.value.data))
}

func (h *Hub) dropBinding(b *binding) {
	if delete(h.names, b.name); b.owner != nil {
		b.owner.names.Delete(b.name)
	}
	h.book(b.agent, nameTable, -1)
	h.countHeld(b.agent, -len(b.value.data))
}
