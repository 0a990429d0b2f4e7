package frame

import (
	"cmp"
	"strings"

	"github.com/groupserver/groupserver/internal/hubwire"
)

var opNames = [Ops]string{
	Hello: "hello", Publish: "publish", Subscribe: "subscribe", Unsubscribe: "unsubscribe", Ping: "ping", Bye: "bye",
	ChannelCreate: "channel.create", ChannelInfo: "channel.info", ChannelDelete: "channel.delete", Call: "call",
	ChannelList: "channel.list", ChannelJoin: "channel.join", ChannelLeave: "channel.leave", Ack: "ack",
	Bind: "bind", Lookup: "lookup", Unbind: "unbind",
	TaskCreate: "task.create", TaskJoin: "task.join", TaskDone: "task.done", TaskCancel: "task.cancel",
	TaskRenew: "task.renew", TaskInfo: "task.info", TaskAck: "task.ack",
	Auth: "auth", AgentEnd: "agent.end", AgentList: "agent.list", NameList: "name.list", TaskList: "task.list",
}

// String returns the op as clients write it.
func (op Op) String() string { return cmp.Or(opNames[op], "unknown") }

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
	case Call:
		p.call(r)
	case Subscribe, Unsubscribe, ChannelCreate, ChannelInfo, ChannelList, ChannelDelete, ChannelJoin, ChannelLeave, Ack:
		p.onChannel(r)
	case Bind, Lookup, Unbind:
		p.onName(r)
	case TaskCreate, TaskJoin, TaskDone, TaskCancel, TaskRenew, TaskInfo:
		p.onTask(r)
	case TaskAck:
		r.Upto = p.required(fieldPos)
	case Auth:
		if r.Token = p.longText(fieldToken); len(r.Token) == 0 {
			p.refuse(BadRequest, "auth needs token, a string")
		}
	case AgentEnd:
		r.Name = p.name(fieldAgent)
	case AgentList, NameList, TaskList:
		p.page(r)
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
	r.Agent, r.Session, r.Token = p.text(fieldAgent), p.text(fieldSession), p.longText(fieldToken)
	r.TTLMillis = p.between(fieldTTL, 0, hubwire.MaxTTL)
	r.Attempt = p.number(fieldAttempt).Value
	r.Batch = p.boolean(fieldBatch)
}

func (p *Parser) publish(r *Request) {
	r.Channel, r.Key = p.name(fieldChannel), p.optionalName(fieldKey)
	r.IfOffset, r.TTLMillis = p.number(fieldIfOffset), p.between(fieldTTL, 1, hubwire.MaxDuration)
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

func (p *Parser) onName(r *Request) {
	if r.Name = p.name(fieldName); r.Op != Lookup {
		r.IfVersion = p.number(fieldIfVersion)
	}
	if r.Op == Bind {
		r.Ephemeral = p.boolean(fieldEphemeral)
		p.data(r)
	}
}

func (p *Parser) page(r *Request) {
	r.Cursor, r.Limit = p.text(fieldCursor), p.between(fieldLimit, 1, hubwire.MaxLimit).Value
}
