//go:build unix

package e2e

import (
	"errors"
	"fmt"
	"hash/maphash"
	"slices"
	"sync"
	"testing"

	"github.com/groupserver/groupserver/client"
)

const entryFormat = `{"writer":%d,"number":%d}`

// entry is one publish of a ledger. A writer counts its own from 1.
type entry struct{ writer, number uint32 }

func (e entry) String() string { return fmt.Sprintf(entryFormat, e.writer, e.number) }

// book is all that the group has said about the ledger's channel. The first answer
// or event for an offset fills its line, and every later one must agree. Old lines
// are folded into a digest, so that a run of any length fits in memory.
type book struct {
	mu      sync.Mutex
	lines   []line // lines[i] is offset folded+i+1.
	folded  uint64
	digest  uint64            // Of the folded lines.
	latest  map[uint32]uint64 // The offset in each writer's latest answer.
	answers uint64
}

type line struct {
	entry entry
	pos   uint64 // Zero until a reader has seen the event.
}

var digestSeed = maphash.MakeSeed()

func (l line) extend(digest uint64) uint64 {
	return maphash.Comparable(digestSeed, [...]uint64{digest, uint64(l.entry.writer), uint64(l.entry.number), l.pos})
}

func newBook() *book { return &book{latest: map[uint32]uint64{}} }

// mostAhead is far beyond what writers have under way. It keeps a wild offset from filling the memory.
const mostAhead = 1 << 20

func (b *book) end() uint64 { return b.folded + uint64(len(b.lines)) }

func (b *book) claim(offset uint64, e entry) (*line, error) {
	if offset <= b.folded || offset > b.answers+mostAhead {
		return nil, fmt.Errorf("%v has offset %d, after %d answers", e, offset, b.answers)
	}
	for b.end() < offset {
		b.lines = append(b.lines, line{})
	}
	l := &b.lines[offset-b.folded-1]
	if l.entry == (entry{}) {
		l.entry = e
	}
	return l, unless(l.entry == e, "both %v and %v have offset %d", l.entry, e, offset)
}

// answered takes each writer's answers in the order of its publishes.
func (b *book) answered(e entry, offset uint64) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if before := b.latest[e.writer]; offset <= before {
		return fmt.Errorf("reordered: %v got offset %d, after %d", e, offset, before)
	}
	b.latest[e.writer] = offset
	b.answers++
	_, err := b.claim(offset, e)
	return err
}

// reader returns what checks one client's events, from the first on.
func (b *book) reader() func(client.Event) error {
	var previous client.Event
	var digest uint64
	return func(event client.Event) error {
		var e entry
		if _, err := fmt.Sscanf(string(event.Data.Bytes), entryFormat, &e.writer, &e.number); err != nil || e.String() != string(event.Data.Bytes) {
			return fmt.Errorf("nobody published %s", event)
		}
		if event.Offset != previous.Offset+1 || event.Pos <= previous.Pos {
			return fmt.Errorf("%s follows %s", event, previous)
		}
		previous, digest = event, line{e, event.Pos}.extend(digest)
		return b.saw(e, event, digest)
	}
}

// saw takes an event, and the digest of all that its reader has had.
func (b *book) saw(e entry, event client.Event, digest uint64) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if event.Offset <= b.folded {
		return unless(event.Offset < b.folded || digest == b.digest, "the first %d events are not those seen before", b.folded)
	}
	l, err := b.claim(event.Offset, e)
	if err != nil {
		return err
	}
	if l.pos == 0 {
		l.pos = event.Pos
	}
	return unless(l.pos == event.Pos, "another reader saw pos %d for %s", l.pos, event)
}

// fold forgets the lines up to an offset. They must have been both answered and seen.
func (b *book) fold(offset uint64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	count := int(offset - b.folded)
	for _, l := range b.lines[:count] {
		b.digest = l.extend(b.digest)
	}
	b.lines, b.folded = slices.Delete(b.lines, 0, count), offset
}

// balance returns the number of events, once every publish is answered. No two
// answers share an offset, so any line beyond their number is a doubled publish.
func (b *book) balance() (uint64, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.answers, unless(b.end() == b.answers, "doubled: %d publishes reach offset %d", b.answers, b.end())
}

func TestTheBookCatchesEveryKindOfFault(t *testing.T) {
	event := func(offset, pos uint64, data string) client.Event {
		return client.Event{Offset: offset, Pos: pos, Data: client.Data{Bytes: []byte(data)}}
	}
	read := func(b *book, events ...client.Event) (err error) {
		take := b.reader()
		for _, event := range events {
			err = errors.Join(err, take(event))
		}
		return err
	}
	one, two, other := entry{0, 1}, entry{0, 2}, entry{1, 1}
	first, second := event(1, 10, one.String()), event(2, 20, two.String())
	for fault, act := range map[string]func(*book) error{
		"":                 func(b *book) error { return errors.Join(b.answered(two, 2), read(b, first, second)) },
		"lost publish":     func(b *book) error { return b.answered(other, 1) },
		"doubled publish":  func(b *book) error { return b.answered(two, 3) },
		"doubled at end":   func(b *book) error { return read(b, first, event(2, 20, one.String())) },
		"reordered":        func(b *book) error { return errors.Join(b.answered(two, 3), b.answered(entry{0, 3}, 2)) },
		"lost event":       func(b *book) error { return errors.Join(b.answered(two, 2), read(b, second)) },
		"doubled event":    func(b *book) error { return read(b, first, first) },
		"altered event":    func(b *book) error { return read(b, event(1, 10, one.String()+" ")) },
		"swapped event":    func(b *book) error { return read(b, event(1, 10, other.String())) },
		"renumbered event": func(b *book) error { return read(b, event(1, 11, one.String())) },
	} {
		for folded := range uint64(2) {
			b := newBook()
			must(t, errors.Join(b.answered(one, 1), read(b, first)))
			b.fold(folded)
			err := act(b)
			if err == nil {
				_, err = b.balance()
			}
			if (err == nil) != (fault == "") {
				t.Errorf("with %d lines folded, the fault %q gives the error %v", folded, fault, err)
			}
		}
	}
}
