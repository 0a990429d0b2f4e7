package hubwire

import (
	"iter"

	"github.com/groupserver/groupserver/internal/wire"
)

// Match is an item of a pattern's history: an event, or a gap.
type Match struct {
	// Channel is empty in a gap for channels that are forgotten.
	Channel []byte
	// Gap says that the offsets from First to Event.Offset are not kept. Event.Pos is
	// then where a reader stands once it has been told.
	Gap   bool
	First uint64
	Event Event
}

// MatchList is encoded matches, in the order of their positions.
type MatchList []byte

// BeginEvent appends the start of a match, which the encoded event must follow.
func (ms MatchList) BeginEvent(channel []byte) MatchList {
	return wire.AppendBool(wire.AppendBytes(ms, channel), false)
}

// AppendGap appends a gap.
func (ms MatchList) AppendGap(channel []byte, first, last, pos uint64) MatchList {
	ms = wire.AppendBool(wire.AppendBytes(ms, channel), true)
	return wire.AppendUint(wire.AppendUint(wire.AppendUint(ms, first), last), pos)
}

func (m *Match) read(r *wire.Reader) {
	if m.Channel, m.Gap = r.Bytes(), r.Bool(); m.Gap {
		m.First, m.Event.Offset, m.Event.Pos = r.Uint(), r.Uint(), r.Uint()
	} else {
		m.Event.read(r)
	}
}

// All yields the matches in order. Message.Decode has checked their encoding.
func (ms MatchList) All() iter.Seq[Match] {
	return func(yield func(Match) bool) {
		for r := wire.NewReader(ms); r.More(); {
			var m Match
			if m.read(&r); !yield(m) {
				return
			}
		}
	}
}

func (ms MatchList) wellFormed() bool {
	r := wire.NewReader(ms)
	for r.More() {
		new(Match).read(&r)
	}
	return r.Finish() == nil
}
