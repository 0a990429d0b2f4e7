package frame

import (
	"bytes"
	"unicode/utf8"
)

// Parser takes frames apart, one request at a time, so that a long array costs no
// more memory than its text. The zero Parser is ready for Start.
type Parser struct {
	scan    scanner
	more    bool
	inArray bool
	broken  *Error // the syntax error in this array, if it has one

	values  [fieldCount]struct{ start, end int32 }
	present uint64 // a bit for each field in values
	refusal *Error // the first thing wrong with this request

	decoded []byte // unescaped strings and decoded data64
}

// Start begins a frame of at most MaxFrame bytes. Its requests point into text.
func (p *Parser) Start(text []byte) {
	s := &p.scan
	s.text, s.at = bytes.TrimPrefix(text, []byte("\uFEFF")), 0
	p.more, p.broken = true, nil
	if p.inArray = s.peek() == '['; !p.inArray {
		return
	}
	// No part of a malformed frame may take effect, so look at all of it first.
	first := s.at + 1
	if !s.value() || !s.atEnd() {
		p.broken = p.syntaxError()
	}
	s.at = first
	p.more = p.broken != nil || s.peek() != ']'
}

// Recycle lets the parser reuse the memory behind the requests that it has returned.
func (p *Parser) Recycle() { p.decoded = p.decoded[:0] }

// Next fills r with the frame's next request, or returns false after the last.
// Whatever is wrong becomes a request with a Refusal, and with its id if it has one.
func (p *Parser) Next(r *Request) bool {
	for p.more {
		*r = Request{}
		s := &p.scan
		s.peek()
		start := s.at
		wellFormed := p.collect()
		end := s.at
		p.more = wellFormed && p.inArray && s.take(',')
		p.refusal = p.broken
		if !p.inArray && (!wellFormed || !s.atEnd()) {
			p.refusal = p.syntaxError()
		}
		if p.refusal == nil {
			p.checkShape(s.text[start:end])
		}
		p.interpret(r)
		r.Refusal = p.refusal
		// A malformed array gets an error for each id in it, and at least one.
		if p.broken == nil || r.ID.Set || !p.more {
			return true
		}
	}
	return false
}

// collect passes over one value, and notes where the known fields of an object are.
func (p *Parser) collect() bool {
	s := &p.scan
	p.present, s.deepest = 0, 0
	if !s.take('{') {
		return s.value()
	}
	if s.take('}') {
		return true
	}
	for p.collectField() {
		if !s.take(',') {
			return s.take('}')
		}
	}
	return false
}

func (p *Parser) collectField() bool {
	s := &p.scan
	if s.peek() != '"' {
		return false
	}
	start := s.at
	if !s.quoted() {
		return false
	}
	key := s.text[start:s.at]
	if !s.take(':') {
		return false
	}
	s.peek()
	start = s.at
	// A number at the very end may have been cut short, and pass for another id.
	if !s.value() || s.at == len(s.text) {
		return false
	}
	f := fieldNamed(key[1 : len(key)-1])
	if f == fieldUnknown {
		name, _ := p.unquote(key)
		f = fieldNamed(name)
	}
	p.values[f].start, p.values[f].end = int32(start), int32(s.at)
	p.present |= 1 << f
	if s.text[start] == 'n' && f != fieldData {
		p.present &^= 1 << f // Many encoders write null for a field that is not set.
	}
	return true
}

func (p *Parser) checkShape(request []byte) {
	switch {
	case request[0] != '{':
		p.refuse(BadRequest, `a request must be a JSON object, such as {"op":"ping","id":1}`)
	case !utf8.Valid(request):
		p.refuse(BadRequest, "the request is not valid UTF-8; send binary data as data64")
	case p.scan.deepest > maxDepth:
		p.refuse(BadRequest, "a value is nested more than %d deep; flatten it, or send it as data64", maxDepth)
	}
}

func (p *Parser) syntaxError() *Error {
	const remedy = "send one JSON object, or an array of them, in each frame"
	s := &p.scan
	if s.at == len(s.text) {
		return Errorf(BadRequest, "the frame ends before its JSON does; %s", remedy)
	}
	return Errorf(BadRequest, "the frame is not valid JSON: unexpected %q at byte %d; %s", s.text[s.at:s.at+1], s.at, remedy)
}

// refuse records what is wrong with the request, unless something already is.
func (p *Parser) refuse(code, format string, args ...any) {
	if p.refusal == nil {
		p.refusal = Errorf(code, format, args...)
	}
}
