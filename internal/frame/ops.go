package frame

import "strings"

var opNames = [...]string{
	Hello: "hello", Publish: "publish", Subscribe: "subscribe", Unsubscribe: "unsubscribe", Ping: "ping", Bye: "bye",
	ChannelCreate: "channel.create", ChannelInfo: "channel.info", ChannelDelete: "channel.delete", Call: "call",
}

// interpret fills r from the collected fields. A field that the op does not use is
// ignored, whatever it holds.
func (p *Parser) interpret(r *Request) {
	r.ID = p.number(fieldID)
	if p.refusal != nil {
		return
	}
	r.Op = p.op()
	r.Answered = p.number(fieldAnswered).Value
	if r.ID == Some(0) && !r.Op.Afresh() {
		p.refuse(BadRequest, "ids start at 1; 0 stands for none in last_id")
	}
	switch r.Op {
	case Hello:
		p.hello(r)
	case Publish:
		p.publish(r)
	case Subscribe:
		r.Channel = p.channel()
		r.After, r.Incarnation = p.number(fieldAfter), p.number(fieldIncarnation)
		p.unsupported(fieldAfterPos, "subscribing by pattern")
	case ChannelCreate:
		p.create(r)
	case Unsubscribe, ChannelInfo, ChannelDelete:
		r.Channel = p.channel()
	case Call:
		p.call(r)
	case Ping, Bye:
	}
}

func (p *Parser) op() Op {
	if !p.has(fieldOp) {
		p.refuse(BadRequest, `the request has no op; name one, as in {"op":"ping","id":1}`)
		return 0
	}
	name := p.longText(fieldOp)
	for op := Hello; int(op) < len(opNames); op++ {
		if string(name) == opNames[op] {
			return op
		}
	}
	p.refuse(UnknownOp, "unknown op %.*q; this server has %s", maxQuoted, name, strings.Join(opNames[Hello:], ", "))
	return 0
}

func (p *Parser) hello(r *Request) {
	r.Agent, r.Session = p.text(fieldAgent), p.text(fieldSession)
	r.TTLMillis = p.number(fieldTTL)
	r.Attempt = p.number(fieldAttempt).Value
	r.Batch = p.boolean(fieldBatch)
}

func (p *Parser) publish(r *Request) {
	r.Channel = p.channel()
	p.unsupported(fieldIfOffset, "conditional publishing")
	p.unsupported(fieldKey, "keyed events")
	p.unsupported(fieldTTL, "events with a lifetime")
	if p.data(r); r.Data == nil && !r.Binary {
		p.refuse(BadRequest, "publish needs data (any JSON value, null too) or data64")
	}
}

func (p *Parser) call(r *Request) {
	r.Name = p.name(fieldService)
	switch p.data(r); {
	case r.Binary:
		p.refuse(BadRequest, "a service takes JSON, not data64; send the base64 as a string in data")
	case r.Data == nil:
		p.refuse(BadRequest, "call needs data (any JSON value, null too)")
	}
}

func (p *Parser) data(r *Request) {
	r.Binary = p.has(fieldData64)
	switch {
	case r.Binary && p.has(fieldData) && string(p.raw(fieldData)) != "null":
		p.refuse(BadRequest, "the request has both data and data64; send one of them")
	case r.Binary:
		r.Data = p.base64(fieldData64)
	case p.has(fieldData):
		r.Data = p.raw(fieldData)
	}
	if len(r.Data) > MaxData {
		p.refuse(TooLarge, "data has %d bytes and may have up to %d; split it, or send a reference to it", len(r.Data), MaxData)
	}
}

func (p *Parser) create(r *Request) {
	r.Channel = p.channel()
	if kind := p.text(fieldKind); p.has(fieldKind) && string(kind) != persistent {
		p.refuse(BadRequest, "this server does not support the kind %.*q; use %q", maxQuoted, kind, persistent)
	}
	r.MaxEvents = p.number(fieldMaxEvents).Value
	r.MaxBytes = p.number(fieldMaxBytes).Value
	r.MaxAgeMillis = p.number(fieldMaxAge).Value
}

func (p *Parser) channel() []byte { return p.name(fieldChannel) }

// name leaves the rules for names to the group.
func (p *Parser) name(f field) []byte {
	name := p.text(f)
	if len(name) == 0 {
		p.refuse(BadRequest, "%s must not be empty", fieldNames[f])
	}
	return name
}
