package udplink

import (
	"encoding/binary"

	"github.com/groupserver/groupserver/internal/wire"
)

const (
	segmentHeaderSize = 34
	holeSize          = 8
	maxOffset         = 1 << 60 // so that no sum overflows

	flagAsk   = 1 // answer at once
	flagClose = 2 // the sender has gone
)

// segment is the plaintext of a sealed datagram: a report on the stream that its sender
// receives, and perhaps bytes of the stream that it sends.
type segment struct {
	flags    uint8
	seen     uint64      // the highest counter received
	received uint64      // no byte before this is missing
	limit    uint64      // bytes before this may be sent
	holes    []wire.Span // missing, though later bytes have come
	offset   uint64
	bytes    []byte
}

func (s *segment) appendTo(b []byte) []byte {
	b = append(b, s.flags, uint8(len(s.holes)))
	for _, n := range [...]uint64{s.seen, s.received, s.limit, s.offset} {
		b = binary.BigEndian.AppendUint64(b, n)
	}
	for _, hole := range s.holes {
		b = binary.BigEndian.AppendUint32(b, uint32(hole.Start-s.received))
		b = binary.BigEndian.AppendUint32(b, uint32(hole.End-hole.Start))
	}
	return append(b, s.bytes...)
}

func decodeSegment(b []byte) (segment, error) {
	if len(b) < segmentHeaderSize || b[1] > maxHoles || len(b) < segmentHeaderSize+holeSize*int(b[1]) {
		return segment{}, errMalformed
	}
	number := func(i int) uint64 { return binary.BigEndian.Uint64(b[2+8*i:]) }
	s := segment{flags: b[0], seen: number(0), received: number(1), limit: number(2), offset: number(3), bytes: b[segmentHeaderSize:]}
	if max(s.received, s.limit, s.offset) > maxOffset {
		return segment{}, errMalformed
	}
	for range b[1] {
		start := s.received + uint64(binary.BigEndian.Uint32(s.bytes))
		s.holes = append(s.holes, wire.Span{Start: start, End: start + uint64(binary.BigEndian.Uint32(s.bytes[4:]))})
		s.bytes = s.bytes[holeSize:]
	}
	return s, nil
}
