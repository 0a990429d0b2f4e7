package frame

import (
	"bytes"
	"encoding/base64"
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
	fieldCount
)

// fieldNames has the fields of a publish first, since it is searched in order.
var fieldNames = [fieldCount]string{
	fieldOp: "op", fieldID: "id", fieldChannel: "channel", fieldData: "data", fieldData64: "data64",
	fieldAnswered: "answered", fieldAfter: "after", fieldIncarnation: "incarnation",
	fieldAgent: "agent", fieldSession: "session", fieldTTL: "ttl_ms", fieldAttempt: "attempt", fieldBatch: "batch",
	fieldKind: "kind", fieldMaxEvents: "max_events", fieldMaxBytes: "max_bytes", fieldMaxAge: "max_age_ms",
	fieldIfOffset: "if_offset", fieldKey: "key", fieldAfterPos: "after_pos", fieldService: "service",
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

// number reads a whole number. It takes 5.0 too, as some encoders write no other kind.
func (p *Parser) number(f field) Number {
	if !p.has(f) {
		return Number{}
	}
	var v uint64
	rest := p.raw(f)
	for len(rest) > 0 && rest[0]-'0' <= 9 && v <= MaxNumber {
		v, rest = v*10+uint64(rest[0]-'0'), rest[1:]
	}
	if v > MaxNumber || len(rest) > 0 && string(bytes.TrimRight(rest, "0")) != "." {
		p.refuse(BadRequest, "%s must be a whole number from 0 to %d, in plain digits", fieldNames[f], uint64(MaxNumber))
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
	if len(text) > maxText {
		p.refuse(BadRequest, "%s has %d bytes; it may have up to %d", fieldNames[f], len(text), maxText)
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

// unsupported refuses a field whose meaning would be lost if it were ignored.
func (p *Parser) unsupported(f field, feature string) {
	if p.has(f) {
		p.refuse(BadRequest, "this server does not support %s; leave out %s", feature, fieldNames[f])
	}
}
