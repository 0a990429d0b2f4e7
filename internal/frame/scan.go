package frame

import (
	"encoding/binary"
	"math/bits"
)

// scanner checks JSON syntax and finds where values end. A method that returns
// false leaves at on the byte that is wrong. UTF-8 is checked elsewhere.
type scanner struct {
	text    []byte
	at      int
	closers []byte // of the open arrays and objects; a stack in place of recursion
	deepest int
}

// peek skips white space and returns the next byte, or zero at the end.
func (s *scanner) peek() byte {
	for ; s.at < len(s.text); s.at++ {
		if c := s.text[s.at]; c > ' ' || c != ' ' && c != '\n' && c != '\r' && c != '\t' {
			return c
		}
	}
	return 0
}

func (s *scanner) take(c byte) bool {
	if s.peek() != c {
		return false
	}
	s.at++
	return true
}

func (s *scanner) atEnd() bool {
	s.peek()
	return s.at == len(s.text)
}

// value passes over one value of any depth.
func (s *scanner) value() bool {
	s.closers = s.closers[:0]
	for {
		if !s.descend() {
			return false
		}
		for len(s.closers) > 0 && s.take(s.closers[len(s.closers)-1]) {
			s.closers = s.closers[:len(s.closers)-1]
		}
		if len(s.closers) == 0 {
			return true
		}
		if !s.take(',') || !s.beforeElement() {
			return false
		}
	}
}

// descend opens arrays and objects until it has passed a scalar or meets an empty one.
func (s *scanner) descend() bool {
	for {
		c := s.peek()
		if c != '[' && c != '{' {
			return s.scalar(c)
		}
		s.at++
		closer := c + 2 // in ASCII, for both kinds
		s.closers = append(s.closers, closer)
		s.deepest = max(s.deepest, len(s.closers))
		if s.peek() == closer {
			return true
		}
		if !s.beforeElement() {
			return false
		}
	}
}

// beforeElement passes over the key, if the innermost container is an object.
func (s *scanner) beforeElement() bool {
	return s.closers[len(s.closers)-1] == ']' || s.peek() == '"' && s.quoted() && s.take(':')
}

func (s *scanner) scalar(first byte) bool {
	switch first {
	case '"':
		return s.quoted()
	case 't':
		return s.word("true")
	case 'f':
		return s.word("false")
	case 'n':
		return s.word("null")
	default:
		return s.number()
	}
}

func (s *scanner) word(w string) bool {
	end := s.at + len(w)
	if end > len(s.text) || string(s.text[s.at:end]) != w {
		return false
	}
	s.at = end
	return true
}

func (s *scanner) number() bool {
	s.either('-', '-')
	if !s.either('0', '0') && !s.digits() {
		return false
	}
	if s.either('.', '.') && !s.digits() {
		return false
	}
	if s.either('e', 'E') {
		s.either('+', '-')
		return s.digits()
	}
	return true
}

func (s *scanner) either(a, b byte) bool {
	if s.at == len(s.text) || s.text[s.at] != a && s.text[s.at] != b {
		return false
	}
	s.at++
	return true
}

func (s *scanner) digits() bool {
	start := s.at
	for s.at < len(s.text) && s.text[s.at]-'0' <= 9 {
		s.at++
	}
	return s.at > start
}

// quoted passes over the string whose opening quote is next.
func (s *scanner) quoted() bool {
	s.at++
	for {
		s.at += plainPrefix(s.text[s.at:])
		if s.either('"', '"') {
			return true
		}
		if !s.either('\\', '\\') || !s.escape() {
			return false
		}
	}
}

// escape passes over what follows a backslash.
func (s *scanner) escape() bool {
	if s.either('u', 'u') {
		if _, ok := hex4(s.text[s.at:]); !ok {
			return false
		}
		s.at += 4
		return true
	}
	if s.at == len(s.text) || unescaped[s.text[s.at]] == 0 {
		return false
	}
	s.at++
	return true
}

// plainPrefix counts the bytes before the first quote, backslash or control
// character. Strings are most of the traffic, so it tests eight bytes at a time.
func plainPrefix(b []byte) int {
	const ones, highs = 0x0101010101010101, 0x8080808080808080
	n := 0
	for ; n+8 <= len(b); n += 8 {
		w := binary.LittleEndian.Uint64(b[n:])
		// A borrow can mark a wrong byte, but only above one that is rightly marked.
		marks := ((w ^ '"'*ones) - ones | ((w ^ '\\'*ones) - ones) | (w - ' '*ones)) &^ w & highs
		if marks != 0 {
			return n + bits.TrailingZeros64(marks)/8
		}
	}
	for n < len(b) && b[n] >= ' ' && b[n] != '"' && b[n] != '\\' {
		n++
	}
	return n
}
