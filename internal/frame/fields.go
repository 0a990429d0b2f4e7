package frame

import (
	"bytes"
	"encoding/base64"

	"github.com/groupserver/groupserver/internal/hubwire"
)

type field uint8

const (
	fieldUnknown field = iota
	fieldOp
	fieldID
	fieldChannel
	fieldData
	fieldData64
	fieldAnswered
	fieldAfter
	fieldIncarnation
	fieldAgent
	fieldSession
	fieldTTL
	fieldAttempt
	fieldBatch
	fieldKind
	fieldMaxEvents
	fieldMaxBytes
	fieldMaxAge
	fieldIfOffset
	fieldKey
	fieldAfterPos
	fieldService
	fieldName
	fieldIfVersion
	fieldEphemeral
	fieldOffset
	fieldPos
	fieldCursor
	fieldLimit
	fieldTask
	fieldUntil
	fieldDeadline
	fieldLease
	fieldParent
	fieldPartners
	fieldToken
	fieldCount
)

// fieldNames has the fields of a publish first, since it is searched in order.
var fieldNames = [fieldCount]string{
	fieldOp: "op", fieldID: "id", fieldChannel: "channel", fieldData: "data", fieldData64: "data64",
	fieldAnswered: "answered", fieldAfter: "after", fieldIncarnation: "incarnation",
	fieldAgent: "agent", fieldSession: "session", fieldTTL: "ttl_ms", fieldAttempt: "attempt", fieldBatch: "batch",
	fieldKind: "kind", fieldMaxEvents: "max_events", fieldMaxBytes: "max_bytes", fieldMaxAge: "max_age_ms",
	fieldIfOffset: "if_offset", fieldKey: "key", fieldAfterPos: "after_pos", fieldService: "service",
	fieldName: "name", fieldIfVersion: "if_version", fieldEphemeral: "ephemeral",
	fieldOffset: "offset", fieldPos: "pos", fieldCursor: "cursor", fieldLimit: "limit",
	fieldTask: "task", fieldUntil: "until", fieldDeadline: "deadline_ms", fieldLease: "lease_ms", fieldParent: "parent", fieldPartners: "partners",
	fieldToken: "token",
}

func fieldNamed(name []byte) field {
	for f := fieldOp; f < fieldCount; f++ {
		if string(name) == fieldNames[f] {
			return f
		}
	}
	return fieldUnknown
}

func (p *Parser) has(f field) bool { return p.present&(1<<f) != 0 }

func (p *Parser) raw(f field) []byte { return p.scan.text[p.values[f].start:p.values[f].end] }

func (p *Parser) number(f field) Number { return p.between(f, 0, MaxNumber) }

// required reads a number that must be there.
func (p *Parser) required(f field) uint64 {
	if !p.has(f) {
		p.refuse(BadRequest, "the request needs %s, a whole number", fieldNames[f])
	}
	return p.number(f).Value
}

// between reads a whole number. It takes 5.0 too, as some encoders write no other kind.
func (p *Parser) between(f field, least, most uint64) Number {
	if !p.has(f) {
		return Number{}
	}
	var v uint64
	rest := p.raw(f)
	for len(rest) > 0 && rest[0]-'0' <= 9 && v <= MaxNumber {
		v, rest = v*10+uint64(rest[0]-'0'), rest[1:]
	}
	if v < least || v > most || len(rest) > 0 && string(bytes.TrimRight(rest, "0")) != "." {
		p.refuse(BadRequest, "%s must be a whole number from %d to %d, in plain digits", fieldNames[f], least, most)
		return Number{}
	}
	return Some(v)
}

func (p *Parser) boolean(f field) bool {
	if !p.has(f) {
		return false
	}
	first := p.raw(f)[0]
	if first != 't' && first != 'f' {
		p.refuse(BadRequest, "%s must be true or false", fieldNames[f])
	}
	return first == 't'
}

func (p *Parser) longText(f field) []byte {
	if !p.has(f) {
		return nil
	}
	if p.raw(f)[0] != '"' {
		p.refuse(BadRequest, "%s must be a string", fieldNames[f])
		return nil
	}
	text, ok := p.unquote(p.raw(f))
	if !ok {
		p.refuse(BadRequest, "%s holds half a surrogate pair; send whole characters", fieldNames[f])
	}
	return text
}

func (p *Parser) text(f field) []byte {
	text := p.longText(f)
	limit := hubwire.MaxName
	if f == fieldChannel || f == fieldCursor {
		limit = hubwire.ChannelLimit(text)
	}
	if len(text) > limit {
		p.refuse(BadRequest, "%s has %d bytes; it may have up to %d", fieldNames[f], len(text), limit)
		return nil
	}
	return text
}

func (p *Parser) base64(f field) []byte {
	text, start := p.longText(f), len(p.decoded)
	encoding := base64.StdEncoding
	if len(text)%4 != 0 && bytes.IndexByte(text, '=') < 0 {
		encoding = base64.RawStdEncoding
	}
	var err error
	if p.decoded, err = encoding.AppendDecode(p.decoded, text); err != nil {
		p.refuse(BadRequest, "%s: %v; use the standard alphabet, with + and /", fieldNames[f], err)
	}
	return p.decoded[start:]
}

// name leaves the rules for names to the group.
func (p *Parser) name(f field) []byte {
	name := p.text(f)
	if len(name) == 0 {
		p.refuse(BadRequest, "%s must not be empty", fieldNames[f])
	}
	return name
}

func (p *Parser) optionalName(f field) []byte {
	if !p.has(f) {
		return nil
	}
	return p.name(f)
}
