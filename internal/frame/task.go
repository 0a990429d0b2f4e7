package frame

import "github.com/groupserver/groupserver/internal/hubwire"

func (p *Parser) onTask(r *Request) {
	r.Name = p.name(fieldTask)
	switch r.Op {
	case TaskCreate:
		r.Plan = hubwire.Plan{
			Until:    p.until(),
			Deadline: p.between(fieldDeadline, 1, hubwire.MaxDuration).Value,
			Lease:    p.between(fieldLease, 1, hubwire.MaxDuration).Value,
			Parent:   p.optionalName(fieldParent),
		}
	case TaskJoin:
		r.Partners = p.partners()
		p.data(r)
	case TaskDone, TaskCancel:
		p.data(r)
	case TaskInfo:
		p.page(r)
	default:
	}
}

func (p *Parser) until() uint64 {
	if !p.has(fieldUntil) || p.raw(fieldUntil)[0] != '"' {
		return p.between(fieldUntil, 1, hubwire.MaxTaskMembers).Value
	}
	word := string(p.text(fieldUntil))
	if word == "any" {
		return 1
	}
	if word != "all" {
		p.refuse(BadRequest, `until must be "all", "any" or a count from 1 to %d`, hubwire.MaxTaskMembers)
	}
	return 0
}

func (p *Parser) partners() (names [][]byte) {
	if !p.has(fieldPartners) {
		return nil
	}
	s := scanner{text: p.raw(fieldPartners)}
	ok := s.take('[')
	for ok && !s.take(']') {
		if ok = s.peek() == '"' && len(names) < hubwire.MaxPartners; ok {
			start := s.at
			s.quoted()
			name, whole := p.unquote(s.text[start:s.at])
			names, ok = append(names, name), whole && len(name) <= hubwire.MaxAgent
			s.take(',')
		}
	}
	if !ok {
		p.refuse(BadRequest, "partners must be an array of up to %d agents' names", hubwire.MaxPartners)
	}
	return names
}
