package relay

import (
	"slices"

	"github.com/groupserver/groupserver/internal/service"
	"github.com/groupserver/groupserver/internal/wire"
)

// progress is how far one node has come: the epoch of its plan, and the end of its checked entries.
type progress struct{ epoch, offset uint64 }

func (p progress) covers(q progress) bool { return p.epoch >= q.epoch && p.offset >= q.offset }

// fault names a member that its parent finds late, or has waited for so long that it is lost.
type fault struct {
	id   service.SenderID
	lost bool
}

// standing is what flows back up the tree.
type standing struct {
	progress
	// done is the offset that all in the node's branch have reached under that epoch, the down apart.
	done   uint64
	faults []fault
}

func (s standing) equal(t standing) bool {
	return s.progress == t.progress && s.done == t.done && slices.Equal(s.faults, t.faults)
}

func (s standing) appendTo(b []byte) []byte {
	b = wire.AppendUint(wire.AppendUint(wire.AppendUint(b, s.epoch), s.offset), s.done)
	return wire.AppendList(b, s.faults, func(f fault, b []byte) []byte {
		return wire.AppendBool(wire.AppendUint(b, f.id), f.lost)
	})
}

func readStanding(r *wire.Reader) standing {
	s := standing{progress: progress{readNumber(r), readNumber(r)}, done: readNumber(r)}
	s.faults = wire.ReadList(r, maxFaults, func(r *wire.Reader) fault { return fault{readID(r), r.Bool()} })
	r.Require(s.done <= s.offset)
	return s
}
