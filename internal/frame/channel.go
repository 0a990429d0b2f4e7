package frame

import (
	"slices"

	"github.com/groupserver/groupserver/internal/hubwire"
)

func (p *Parser) onChannel(r *Request) {
	if r.Op == ChannelList && !p.has(fieldChannel) {
		r.Channel = []byte(">")
	} else {
		r.Channel = p.name(fieldChannel)
	}
	switch r.Op {
	case Subscribe:
		p.subscribe(r)
	case ChannelCreate:
		r.Settings = hubwire.Settings{
			Kind:      p.kind(),
			MaxEvents: p.number(fieldMaxEvents).Value, MaxBytes: p.number(fieldMaxBytes).Value, MaxAge: p.number(fieldMaxAge).Value,
		}
	case ChannelInfo, ChannelList:
		p.page(r)
	case ChannelJoin:
		p.data(r)
	case Ack:
		r.Upto = p.required(fieldOffset)
	default:
	}
}

func (p *Parser) subscribe(r *Request) {
	r.After, r.AfterPos, r.Incarnation = p.number(fieldAfter), p.number(fieldAfterPos), p.number(fieldIncarnation)
	switch pattern := hubwire.IsPattern(r.Channel); {
	case pattern && r.After.Set:
		p.refuse(BadRequest, "a pattern spans channels, each with its own offsets; send after_pos in place of after")
	case !pattern && r.AfterPos.Set:
		p.refuse(BadRequest, "after_pos is for patterns; for one channel send after, with an offset")
	}
}

func (p *Parser) kind() hubwire.ChannelKind {
	if !p.has(fieldKind) {
		return hubwire.Persistent
	}
	name := p.text(fieldKind)
	kind := slices.Index(hubwire.KindNames[:], string(name))
	if kind < 0 {
		p.refuse(BadRequest, `this server does not support the kind %.*q; use "persistent", "reliable", "transient" or "causal"`, maxQuoted, name)
		return hubwire.Persistent
	}
	return hubwire.ChannelKind(kind)
}
