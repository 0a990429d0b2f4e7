package program

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"
)

// canonical respells JSON text, so that equal values have equal bytes and others do not.
func canonical(text []byte, maxDepth, maxSize int) ([]byte, error) {
	if !utf8.Valid(text) {
		return nil, errors.New("it is not UTF-8; set the encoding of standard output")
	}
	if !json.Valid(text) {
		return nil, errors.New("it is not JSON; write no NaN or Infinity, and print anything but answers to standard error")
	}
	r := respeller{rest: text, out: make([]byte, 0, min(len(text), maxSize)), maxDepth: maxDepth, maxSize: maxSize}
	if err := r.value(0); err != nil {
		return nil, err
	}
	return r.out, nil
}

// respeller walks text that is known to be JSON. It builds no tree, since a state may have millions of values.
type respeller struct {
	rest, out         []byte
	maxDepth, maxSize int
	members           []member // of all the open objects
}

// member is the place in out of one "key":value.
type member struct{ start, colon, end int }

// next passes over white space and separators, and returns the byte that follows.
func (r *respeller) next() byte {
	for c := r.rest[0]; c <= ' ' || c == ',' || c == ':'; c = r.rest[0] {
		r.rest = r.rest[1:]
	}
	return r.rest[0]
}

func (r *respeller) copyByte() { r.out, r.rest = append(r.out, r.rest[0]), r.rest[1:] }

func (r *respeller) value(depth int) (err error) {
	switch c := r.next(); {
	case (c == '{' || c == '[') && depth == r.maxDepth:
		return fmt.Errorf("it is nested more than %d deep; flatten it", r.maxDepth)
	case c == '{':
		err = r.object(depth + 1)
	case c == '[':
		err = r.array(depth + 1)
	case c == '"':
		r.out, r.rest = appendString(r.out, r.rest)
	case c == 't' || c == 'f' || c == 'n':
		r.out = append(r.out, r.word()...)
	default:
		r.out, err = appendNumber(r.out, r.word())
	}
	if err == nil && len(r.out) > r.maxSize {
		return fmt.Errorf("it exceeds the limit of %d bytes; make it smaller", r.maxSize)
	}
	return err
}

func (r *respeller) word() (word []byte) {
	n := 0
	for n < len(r.rest) && r.rest[n] > ' ' && strings.IndexByte(",]}", r.rest[n]) < 0 {
		n++
	}
	word, r.rest = r.rest[:n], r.rest[n:]
	return word
}

func (r *respeller) array(depth int) error {
	r.copyByte()
	for first := true; r.next() != ']'; first = false {
		if !first {
			r.out = append(r.out, ',')
		}
		if err := r.value(depth); err != nil {
			return err
		}
	}
	r.copyByte()
	return nil
}

func (r *respeller) object(depth int) error {
	r.copyByte()
	outer := len(r.members)
	for r.next() != '}' {
		if len(r.members) > outer {
			r.out = append(r.out, ',')
		}
		start := len(r.out)
		r.out, r.rest = appendString(r.out, r.rest)
		colon := len(r.out)
		r.out = append(r.out, ':')
		if err := r.value(depth); err != nil {
			return err
		}
		r.members = append(r.members, member{start, colon, len(r.out)})
	}
	err := r.sort(r.members[outer:])
	r.members = r.members[:outer]
	r.copyByte()
	return err
}

// sort puts the members, which end out, in the order of their keys.
func (r *respeller) sort(members []member) error {
	key := func(m member) []byte { return r.out[m.start+1 : m.colon-1] }
	byKey := func(a, b member) int { return bytes.Compare(key(a), key(b)) }
	if len(members) < 2 {
		return nil
	}
	start, moved := members[0].start, !slices.IsSortedFunc(members, byKey)
	slices.SortFunc(members, byKey)
	for i, m := range members[1:] {
		if byKey(members[i], m) == 0 {
			return fmt.Errorf(`an object has the key "%.80s" twice; write it once`, key(m))
		}
	}
	if moved {
		unsorted := slices.Clone(r.out[start:])
		r.out = r.out[:start]
		for _, m := range members {
			r.out = append(append(r.out, unsorted[m.start-start:m.end-start]...), ',')
		}
		r.out = r.out[:len(r.out)-1]
	}
	return nil
}
