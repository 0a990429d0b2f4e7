package hubwire

import (
	"encoding/base64"
	"fmt"
	"strconv"
	"strings"
)

// Fields is members of a JSON object, each with a comma before it. The service
// writes them and gateways pass them on, so that a user's data stays byte for byte.
type Fields []byte

func (f Fields) key(name string) Fields { return append(append(append(f, `,"`...), name...), `":`...) }

// Number appends a number.
func (f Fields) Number(name string, v uint64) Fields { return strconv.AppendUint(f.key(name), v, 10) }

// Bool appends true or false.
func (f Fields) Bool(name string, v bool) Fields { return strconv.AppendBool(f.key(name), v) }

// Text appends a string.
func (f Fields) Text(name, v string) Fields { return appendString(f.key(name), v) }

// Texts appends an array of strings.
func (f Fields) Texts(name string, list []string) Fields {
	f = append(f.key(name), '[')
	for i, v := range list {
		if i > 0 {
			f = append(f, ',')
		}
		f = appendString(f, v)
	}
	return append(f, ']')
}

// Data appends JSON text as data, or binary as data64. Empty text appends nothing.
func (f Fields) Data(data []byte, binary bool) Fields {
	switch {
	case binary:
		return append(base64.StdEncoding.AppendEncode(append(f.key("data64"), '"'), data), '"')
	case len(data) == 0:
		return f
	}
	return append(f.key("data"), data...)
}

// Objects appends an array of objects.
func (f Fields) Objects(name string, list []Fields) Fields {
	f = append(f.key(name), '[')
	for i, object := range list {
		if i > 0 {
			f = append(f, ',')
		}
		f = object.AppendObject(f)
	}
	return append(f, ']')
}

// AppendObject appends to b the object that has these fields, of which there is at least one.
func (f Fields) AppendObject(b []byte) []byte { return append(append(append(b, '{'), f[1:]...), '}') }

func appendString(b []byte, v string) []byte {
	b = append(b, '"')
	for _, c := range []byte(strings.ToValidUTF8(v, "\uFFFD")) {
		switch {
		case c < ' ':
			b = fmt.Appendf(b, `\u%04x`, c)
		case c == '"' || c == '\\':
			b = append(b, '\\', c)
		default:
			b = append(b, c)
		}
	}
	return append(b, '"')
}
