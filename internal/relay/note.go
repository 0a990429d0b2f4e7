package relay

import (
	"time"

	"github.com/groupserver/groupserver/internal/wire"
)

type noteKind uint8

// noteMessage, noteFollow and noteUnfollow are stamped: their offset is the feed's end when they were sent, and
// they take effect at that place in it.
const (
	// notePlan (offset, epoch, branch) makes its receiver the root. The offset is the floor.
	notePlan noteKind = iota + 1
	// noteFeed (offset, floor, data) brings the root an entry.
	noteFeed
	// noteMessage (offset, data) wraps a message that must keep its place among the broadcast ones.
	noteMessage
	// noteFollow (offset) says that the receiver takes broadcasts from the feed.
	noteFollow
	// noteUnfollow (offset, epoch, rest) says that it no longer does. It may ask again
	// after its rest, once a plan later than that epoch has reached it.
	noteUnfollow
	// noteStatus (data) holds an encoded TreeStatus.
	noteStatus
)

// note is what a Tree sends a Node, as output of the group: the marker, the version,
// the kind, and the fields of that kind.
type note struct {
	kind                 noteKind
	offset, floor, epoch uint64
	rest                 time.Duration
	branch               branch
	data                 []byte
}

// encode writes the note over buf.
func (n *note) encode(buf []byte) []byte {
	b := wire.AppendUint(append(buf[:0], marker, version, byte(n.kind)), n.offset)
	switch n.kind {
	case notePlan:
		b = n.branch.appendTo(wire.AppendUint(b, n.epoch))
	case noteFeed:
		b = append(wire.AppendUint(b, n.floor), n.data...)
	case noteMessage, noteStatus:
		b = append(b, n.data...)
	case noteUnfollow:
		b = wire.AppendUint(wire.AppendUint(b, n.epoch), n.rest)
	}
	return b
}

// decodeNote reads a note. Its data aliases b.
func decodeNote(b []byte) (note, error) {
	r, err := openMarked(b)
	if err != nil {
		return note{}, err
	}
	n := note{kind: noteKind(r.UpTo(uint64(noteStatus))), offset: readNumber(&r)}
	switch n.kind {
	case notePlan:
		n.epoch, n.branch = readNumber(&r), readBranch(&r)
	case noteFeed:
		n.floor, n.data = r.UpTo(n.offset), r.Rest()
	case noteMessage, noteStatus:
		n.data = r.Rest()
	case noteFollow:
	case noteUnfollow:
		n.epoch, n.rest = readNumber(&r), readTime(&r)
	default:
		r.Require(false)
	}
	return n, r.Finish()
}
