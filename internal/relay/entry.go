package relay

import (
	"encoding/binary"

	"github.com/cespare/xxhash/v2"

	"github.com/groupserver/groupserver/internal/service"
	"github.com/groupserver/groupserver/internal/wire"
)

// An entry's header, little-endian, is the version (1 byte), the body's size (3), a sum of
// those (4) and a sum of the body (8). With a sum of its own, a damaged size cannot keep a
// node waiting for bytes that never come. Both are xxHash64, seeded with the entry's offset.
const entryHeader = 16

// entry is one broadcast message in the feed.
type entry struct {
	turns   []turn
	message []byte
}

// turn says that a member takes its first count stamped notes before this entry. It is
// given only for those that were sent one, other than a noteFollow, since the entry before.
type turn struct {
	id    service.SenderID
	count uint64
}

func sumAt(offset uint64, b []byte) uint64 {
	var d xxhash.Digest
	d.ResetWithSeed(offset)
	_, _ = d.Write(b) // It never fails.
	return d.Sum64()
}

// encode writes over buf the entry that begins at an offset of the feed.
func (e entry) encode(buf []byte, offset uint64) []byte {
	b := buf[:0]
	b = append(b, make([]byte, entryHeader)...)
	b = wire.AppendList(b, e.turns, func(t turn, b []byte) []byte {
		return wire.AppendUint(wire.AppendUint(b, t.id), t.count)
	})
	b = append(b, e.message...)
	binary.LittleEndian.PutUint32(b, version|uint32(len(b)-entryHeader)<<8)
	binary.LittleEndian.PutUint32(b[4:], uint32(sumAt(offset, b[:4])))
	binary.LittleEndian.PutUint64(b[8:], sumAt(offset, b[entryHeader:]))
	return b
}

// entrySize returns the size of the entry that b begins with, which has been checked.
func entrySize(b []byte) int { return entryHeader + int(binary.LittleEndian.Uint32(b)>>8) }

// checkEntry returns the size of the entry that b begins with, or zero while it is incomplete.
func checkEntry(b []byte, offset uint64) (int, error) {
	if len(b) < entryHeader {
		return 0, nil
	}
	size := entrySize(b)
	switch {
	case binary.LittleEndian.Uint32(b[4:]) != uint32(sumAt(offset, b[:4])) || size > entryHeader+maxEntryBody:
		return 0, wire.ErrMalformed
	case b[0] != version:
		return 0, wire.ErrVersion
	case len(b) < size:
		return 0, nil
	case binary.LittleEndian.Uint64(b[8:]) != sumAt(offset, b[entryHeader:size]):
		return 0, wire.ErrMalformed
	}
	_, _, err := openEntry(b[:size], 0)
	return size, err
}

// openEntry reads one whole entry without looking at its sums. It returns the count of one member's
// turn, or zero, and the message, which aliases b. It builds no list, since every node calls it twice for each entry.
func openEntry(b []byte, id service.SenderID) (count uint64, message []byte, err error) {
	r := wire.NewReader(b[entryHeader:])
	for range r.Count(maxMembers) {
		if t := (turn{readID(&r), readNumber(&r)}); t.id == id {
			count = max(count, t.count)
		}
	}
	return count, r.Rest(), r.Finish()
}
