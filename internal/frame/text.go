package frame

import (
	"bytes"
	"encoding/hex"
	"unicode/utf16"
	"unicode/utf8"
)

// unescaped maps the letter after a backslash to the byte that it stands for.
var unescaped = [256]byte{'"': '"', '\\': '\\', '/': '/', 'b': '\b', 'f': '\f', 'n': '\n', 'r': '\r', 't': '\t'}

func hex4(b []byte) (rune, bool) {
	var unit [2]byte
	if len(b) < 4 {
		return 0, false
	}
	_, err := hex.Decode(unit[:], b[:4])
	return rune(unit[0])<<8 | rune(unit[1]), err == nil
}

// unquote returns the text of a string whose syntax has been checked. It fails on
// half a surrogate pair, which no UTF-8 can hold.
func (p *Parser) unquote(quoted []byte) ([]byte, bool) {
	rest := quoted[1 : len(quoted)-1]
	if bytes.IndexByte(rest, '\\') < 0 {
		return rest, true
	}
	start := len(p.decoded)
	for {
		plain, escape, found := bytes.Cut(rest, []byte{'\\'})
		p.decoded = append(p.decoded, plain...)
		if !found {
			return p.decoded[start:], true
		}
		var r rune
		if r, rest = decodeEscape(escape); !utf8.ValidRune(r) {
			return nil, false
		}
		p.decoded = utf8.AppendRune(p.decoded, r)
	}
}

// decodeEscape reads what follows a backslash.
func decodeEscape(b []byte) (r rune, rest []byte) {
	if b[0] != 'u' {
		return rune(unescaped[b[0]]), b[1:]
	}
	r, _ = hex4(b[1:])
	rest = b[5:]
	if utf16.IsSurrogate(r) && bytes.HasPrefix(rest, []byte(`\u`)) {
		low, _ := hex4(rest[2:])
		if pair := utf16.DecodeRune(r, low); pair != utf8.RuneError {
			return pair, rest[6:]
		}
	}
	return r, rest
}

// appendString appends text as a JSON string. Bytes that are not UTF-8 become
// U+FFFD, since a browser drops a connection that sends them.
func appendString(b, text []byte) []byte {
	if !utf8.Valid(text) {
		text = bytes.ToValidUTF8(text, []byte("\uFFFD"))
	}
	b = append(b, '"')
	for {
		n := plainPrefix(text)
		b = append(b, text[:n]...)
		if n == len(text) {
			return append(b, '"')
		}
		if text[n] < ' ' {
			b = hex.AppendEncode(append(b, `\u00`...), text[n:n+1])
		} else {
			b = append(b, '\\', text[n])
		}
		text = text[n+1:]
	}
}
