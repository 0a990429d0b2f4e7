package stream

import (
	"encoding/binary"

	"github.com/groupserver/groupserver/internal/service"
	"github.com/groupserver/groupserver/internal/wire"
)

// The tags of frames in a sender's stream. In a stream of output, the tag is the
// number of the request answered, or zero.
const (
	TagRequest     = iota
	TagAcknowledge // the body is an offset of output, before which the group may forget it
	TagResend      // the same, and the group sends the rest again
	TagTell        // a request that wants no answer
	TagSystem      // a request about the group itself
	TagJuror       // a message for the panel that votes on guests' answers
)

// Refused is added to the tag of an output that says why a request had no effect.
const Refused = 1 << 62

// AppendFrameHeader appends what goes before a frame's body.
func AppendFrameHeader(b []byte, tag uint64, size int) []byte {
	return wire.AppendUint(wire.AppendUint(b, tag), size)
}

// AppendFrame adds a frame to a buffer.
func (b *Buffer) AppendFrame(tag uint64, body []byte) {
	var scratch [2 * binary.MaxVarintLen64]byte
	b.Append(AppendFrameHeader(scratch[:0], tag, len(body)))
	b.Append(body)
}

// CutFrame takes the first frame off b. Its size is zero while it is incomplete,
// and negative if it can never be valid.
func CutFrame(b []byte) (tag uint64, body []byte, size int) {
	tag, n := binary.Uvarint(b)
	if n <= 0 {
		return 0, nil, n
	}
	length, m := binary.Uvarint(b[n:])
	switch {
	case m <= 0:
		return 0, nil, m
	case length > service.MaxMessage:
		return 0, nil, -1
	case len(b) < n+m+int(length):
		return 0, nil, 0
	}
	size = n + m + int(length)
	return tag, b[n+m : size : size], size
}
