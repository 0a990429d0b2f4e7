package client

import (
	"encoding/base64"
	"strconv"
	"time"
	"unicode/utf8"
)

// fields is a request without its braces and id. It is put together by hand because
// encoding/json would reformat the caller's JSON. Empty and zero values are left out.
type fields struct {
	encoded []byte
	err     error // the first value that cannot be sent as it is
}

func op(name string) *fields { return &fields{encoded: []byte(`"op":"` + name + `"`)} }

func (f *fields) fail(err error) *fields {
	if f.err == nil {
		f.err = err
	}
	return f
}

func (f *fields) raw(key string, value []byte) *fields {
	f.encoded = append(append(append(append(f.encoded, `,"`...), key...), `":`...), value...)
	return f
}

func (f *fields) text(key, value string) *fields {
	if value == "" {
		return f
	}
	quoted, _ := marshal(value) // A string always encodes.
	return f.checkText(key, value).raw(key, quoted)
}

func (f *fields) texts(key string, values []string) *fields {
	if len(values) == 0 {
		return f
	}
	for _, value := range values {
		f.checkText(key, value)
	}
	list, _ := marshal(values) // Strings always encode.
	return f.raw(key, list)
}

// checkText refuses only what quoting would alter silently. The group judges the rest.
func (f *fields) checkText(key, value string) *fields {
	if !utf8.ValidString(value) {
		return f.fail(errorf(codeBadRequest, "%s must be valid UTF-8", key))
	}
	return f
}

func (f *fields) number(key string, value uint64) *fields {
	if value == 0 {
		return f
	}
	return f.optional(key, &value)
}

// optional writes a number for which zero differs from absent.
func (f *fields) optional(key string, value *uint64) *fields {
	if value == nil {
		return f
	}
	return f.raw(key, strconv.AppendUint(nil, *value, 10))
}

// millis rounds up, so that a short time does not turn into none.
func (f *fields) millis(key string, d time.Duration) *fields {
	switch {
	case d < 0:
		return f.fail(errorf(codeBadRequest, "%s must not be negative, and is %v", key, d))
	case d == 0:
		return f
	}
	return f.number(key, uint64((d-1)/time.Millisecond)+1)
}

func (f *fields) flag(key string, set bool) *fields {
	if !set {
		return f
	}
	return f.raw(key, []byte("true"))
}

// data always writes its field: nil is JSON's null.
func (f *fields) data(value any) *fields {
	switch d, err := toData(value); {
	case err != nil:
		return f.fail(err)
	case d.Binary:
		f.raw("data64", []byte(`"`))
		f.encoded = append(base64.StdEncoding.AppendEncode(f.encoded, d.Bytes), '"')
		return f
	default:
		return f.raw("data", d.Bytes)
	}
}

func (f *fields) optionalData(value any) *fields {
	if value == nil {
		return f
	}
	return f.data(value)
}

// check returns the reason not to send the request.
func (f *fields) check() error {
	if f.err == nil && len(f.encoded) > maxRequest {
		return errorf(codeTooLarge, "the request takes %d bytes and the limit is %d; shorten its names", len(f.encoded), maxRequest)
	}
	return f.err
}
