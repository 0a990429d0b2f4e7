package program

import (
	"bytes"
	"fmt"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

// appendNumber respells a JSON number. It works on the digits, and so loses none.
func appendNumber(out, number []byte) ([]byte, error) {
	mantissa, negative := bytes.CutPrefix(number, []byte("-"))
	var exponent int64
	if i := bytes.IndexAny(mantissa, "eE"); i >= 0 {
		exponent, _ = strconv.ParseInt(string(mantissa[i+1:]), 10, 48) // One out of range saturates, and is refused below.
		mantissa = mantissa[:i]
	}
	digits, fraction, _ := bytes.Cut(mantissa, []byte("."))
	digits = bytes.TrimLeft(append(digits[:len(digits):len(digits)], fraction...), "0")
	point := int64(len(digits)-len(fraction)) + exponent // The value is 0.digits times ten to this power.
	if digits = bytes.TrimRight(digits, "0"); len(digits) == 0 {
		return append(out, '0'), nil
	}
	if negative {
		out = append(out, '-')
	}
	switch zeros := point - int64(len(digits)); {
	case 0 <= zeros && zeros <= maxTrailingZeros:
		return appendZeros(append(out, digits...), zeros), nil
	case zeros < 0 && point > 0:
		return append(append(append(out, digits[:point]...), '.'), digits[point:]...), nil
	case -maxLeadingZeros <= point && point <= 0:
		return append(appendZeros(append(out, "0."...), -point), digits...), nil
	case point-1 > maxExponent || point-1 < -maxExponent:
		return nil, fmt.Errorf("the number %.80s has an exponent beyond %d; write it as a string", number, maxExponent)
	}
	if out = append(out, digits[0]); len(digits) > 1 {
		out = append(append(out, '.'), digits[1:]...)
	}
	return strconv.AppendInt(append(out, 'e'), point-1, 10), nil
}

func appendZeros(out []byte, n int64) []byte {
	for range n {
		out = append(out, '0')
	}
	return out
}

// The characters with a short escape, and the letters that stand for them.
const (
	shortEscaped = "\"\\\b\f\n\r\t"
	shortLetters = `"\bfnrt`
)

// appendString respells the JSON string with which text begins, and returns the text behind it.
func appendString(out, text []byte) (_, rest []byte) {
	out, text = append(out, '"'), text[1:]
	for text[0] != '"' {
		c, size := rune(text[0]), 1
		if c == '\\' {
			c, size = unescape(text)
		} else if c >= utf8.RuneSelf {
			c, size = utf8.DecodeRune(text)
		}
		out, text = appendCharacter(out, c), text[size:]
	}
	return append(out, '"'), text[1:]
}

// unescape reads the escape with which text begins. A surrogate that has no partner is returned as it is.
func unescape(text []byte) (c rune, size int) {
	const long = len(`\u0000`)
	if i := strings.IndexByte(shortLetters, text[1]); i >= 0 {
		return rune(shortEscaped[i]), 2
	}
	if text[1] == '/' {
		return '/', 2
	}
	c = codeUnit(text[2:long])
	if utf16.IsSurrogate(c) && bytes.HasPrefix(text[long:], []byte(`\u`)) {
		if pair := utf16.DecodeRune(c, codeUnit(text[long+2:2*long])); pair != utf8.RuneError {
			return pair, 2 * long
		}
	}
	return c, long
}

func codeUnit(hex []byte) rune {
	unit, _ := strconv.ParseUint(string(hex), 16, 16) // The text is known to be JSON.
	return rune(unit)
}

func appendCharacter(out []byte, c rune) []byte {
	if c >= ' ' && c != '"' && c != '\\' && !endsLine(c) && !utf16.IsSurrogate(c) {
		return utf8.AppendRune(out, c)
	}
	if i := strings.IndexRune(shortEscaped, c); i >= 0 {
		return append(out, '\\', shortLetters[i])
	}
	return fmt.Appendf(out, `\u%04x`, c)
}

// endsLine holds for the characters that JSON allows in a string, but at which some languages' readers end a line.
func endsLine(c rune) bool { return c == '\u0085' || c == '\u2028' || c == '\u2029' }
