package hubwire

import "bytes"

// The wildcards: one part, and one or more at the end. Neither matches a first part that starts with $.
const (
	anyPart = "*"
	anyRest = ">"
)

func cutPart(name []byte) (part, rest []byte, more bool) {
	if i := bytes.IndexByte(name, '.'); i >= 0 {
		return name[:i], name[i+1:], true
	}
	return name, nil, false
}

// IsPattern reports whether name has a wildcard.
func IsPattern(name []byte) bool { return len(LiteralPrefix(name)) < len(name) }

// LiteralPrefix returns what comes before a pattern's first wildcard.
func LiteralPrefix(pattern []byte) []byte {
	for i, c := range pattern {
		if (c == '*' || c == '>') && (i == 0 || pattern[i-1] == '.') && (i+1 == len(pattern) || pattern[i+1] == '.') {
			return pattern[:i]
		}
	}
	return pattern
}

// Matches reports whether a pattern, or a plain name, covers a channel.
func Matches(pattern, name []byte) bool {
	if IsSystem(pattern) != IsSystem(name) {
		return false
	}
	for {
		wanted, restWanted, moreWanted := cutPart(pattern)
		part, rest, more := cutPart(name)
		switch {
		case string(wanted) == anyRest:
			return true
		case string(wanted) != anyPart && !bytes.Equal(wanted, part) || more != moreWanted:
			return false
		case !more:
			return true
		}
		pattern, name = restWanted, rest
	}
}

// Patterns maps patterns to values, and finds those that match a channel without
// looking at the others. The zero value is empty.
type Patterns[T any] struct {
	value *T
	parts map[string]*Patterns[T]
}

// Empty reports whether there is no pattern.
func (ps *Patterns[T]) Empty() bool { return len(ps.parts) == 0 }

// Set gives a pattern its value, or with nil removes it.
func (ps *Patterns[T]) Set(pattern []byte, value *T) {
	part, rest, more := cutPart(pattern)
	next := ps.parts[string(part)]
	if next == nil {
		if next = new(Patterns[T]); ps.parts == nil {
			ps.parts = map[string]*Patterns[T]{}
		}
		ps.parts[string(part)] = next
	}
	if more {
		next.Set(rest, value)
	} else {
		next.value = value
	}
	if next.value == nil && next.Empty() {
		delete(ps.parts, string(part))
	}
}

// AppendMatches appends the values of the patterns that match a channel, in a fixed order.
func (ps *Patterns[T]) AppendMatches(list []*T, name []byte) []*T {
	return ps.match(list, name, !IsSystem(name))
}

func (ps *Patterns[T]) match(list []*T, name []byte, wild bool) []*T {
	part, rest, more := cutPart(name)
	list = ps.parts[string(part)].descend(list, rest, more)
	if wild {
		list = ps.parts[anyRest].descend(ps.parts[anyPart].descend(list, rest, more), nil, false)
	}
	return list
}

func (ps *Patterns[T]) descend(list []*T, rest []byte, more bool) []*T {
	switch {
	case ps == nil:
	case more:
		return ps.match(list, rest, true)
	case ps.value != nil:
		return append(list, ps.value)
	}
	return list
}
