package hubwire

import (
	"iter"

	"github.com/groupserver/groupserver/internal/wire"
)

// Event is one published event. The event store keeps it in this same encoding.
type Event struct {
	Offset uint64
	Pos    uint64
	Time   int64  // milliseconds since 1970, UTC
	Sender []byte // the publisher's agent
	Key    []byte // empty for none
	Binary bool
	Data   []byte
}

// The flags of an event. A later optional field takes the next bit.
const (
	eventBinary = 1 << iota
	eventKeyed
	eventFlags = 1<<iota - 1
)

// Append appends the encoded event to b.
func (e *Event) Append(b []byte) []byte {
	b = wire.AppendUint(b, bit(e.Binary, eventBinary)|bit(len(e.Key) > 0, eventKeyed))
	b = wire.AppendUint(wire.AppendUint(wire.AppendUint(b, e.Offset), e.Pos), e.Time)
	if len(e.Key) > 0 {
		b = wire.AppendBytes(b, e.Key)
	}
	return wire.AppendBytes(wire.AppendBytes(b, e.Sender), e.Data)
}

func (e *Event) read(r *wire.Reader) {
	flags := r.UpTo(eventFlags)
	e.Binary = flags&eventBinary != 0
	e.Offset, e.Pos, e.Time = r.Uint(), r.Uint(), int64(r.Uint())
	if flags&eventKeyed != 0 {
		e.Key = r.Bytes()
		r.Require(len(e.Key) > 0)
	}
	e.Sender, e.Data = r.Bytes(), r.Bytes()
}

// Events is encoded events, one after another. Event.Append builds it.
type Events []byte

// All yields the events in order. Message.Decode has checked their encoding.
func (es Events) All() iter.Seq[Event] {
	return func(yield func(Event) bool) {
		for r := wire.NewReader(es); r.More(); {
			var e Event
			if e.read(&r); !yield(e) {
				return
			}
		}
	}
}

func (es Events) wellFormed() bool {
	r := wire.NewReader(es)
	for r.More() {
		new(Event).read(&r)
	}
	return r.Finish() == nil
}
