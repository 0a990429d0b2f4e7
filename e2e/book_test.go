//go:build unix

package e2e

import (
	"fmt"
	"testing"

	"github.com/groupserver/groupserver/internal/agent"
)

// book is the channel that the answers promise: book[i] is the event at offset i+1.
type book []promise

type promise struct {
	data string
	pos  uint64 // Zero until a reader has seen the event; later readers must agree.
}

// newBook takes each writer's answers, in the order of its publishes.
func newBook(answers [][]uint64) (book, error) {
	total := 0
	for _, offsets := range answers {
		total += len(offsets)
	}
	b := make(book, total)
	for writer, offsets := range answers {
		for number, offset := range offsets {
			data := entry(writer, number)
			switch {
			case number > 0 && offset <= offsets[number-1]:
				return nil, fmt.Errorf("reordered: %s got offset %d, after %d", data, offset, offsets[number-1])
			case offset < 1 || offset > uint64(total):
				return nil, fmt.Errorf("doubled: %s got offset %d, but only %d were published", data, offset, total)
			case b[offset-1].data != "":
				return nil, fmt.Errorf("lost: both %s and %s got offset %d", b[offset-1].data, data, offset)
			}
			b[offset-1].data = data
		}
	}
	return b, nil
}

// audit checks what one reader saw.
func (b book) audit(events []agent.Event) error {
	for i, event := range events[:min(len(events), len(b))] {
		if b[i].pos == 0 {
			b[i].pos = event.Pos
		}
		switch {
		case event.Offset != uint64(i+1) || string(event.Data) != b[i].data:
			return fmt.Errorf("offset %d should hold %s, but the reader got %s", i+1, b[i].data, event.Frame)
		case event.Pos != b[i].pos:
			return fmt.Errorf("offset %d has pos %d, but another reader saw %d", i+1, event.Pos, b[i].pos)
		case i > 0 && event.Pos <= b[i-1].pos:
			return fmt.Errorf("offset %d has pos %d, after %d", i+1, event.Pos, b[i-1].pos)
		}
	}
	return unless(len(events) == len(b), "%d events were read, and %d published", len(events), len(b))
}

func TestTheBookCatchesEveryKindOfFault(t *testing.T) {
	for fault, answers := range map[string][][]uint64{
		"reordered": {{2, 1}},
		"doubled":   {{1, 3}},
		"lost":      {{1}, {1}},
	} {
		if _, err := newBook(answers); err == nil {
			t.Errorf("%s answers pass", fault)
		}
	}
	b, err := newBook([][]uint64{{2}, {1}})
	must(t, err)
	event := func(offset, pos uint64, writer int) agent.Event {
		return agent.Event{Offset: offset, Pos: pos, Data: []byte(entry(writer, 0))}
	}
	first, second := event(1, 10, 1), event(2, 20, 0)
	must(t, b.audit([]agent.Event{first, second}))
	for fault, events := range map[string][]agent.Event{
		"lost":       {first},
		"doubled":    {first, second, second},
		"reordered":  {second, first},
		"altered":    {first, event(2, 20, 1)},
		"renumbered": {first, event(2, 21, 0)},
	} {
		if b.audit(events) == nil {
			t.Errorf("%s events pass", fault)
		}
	}
}
