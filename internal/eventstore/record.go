package eventstore

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"

	"github.com/groupserver/groupserver/internal/disk"
	"github.com/groupserver/groupserver/internal/wire"
)

// recordPrefix is the checksum and the record's size, four bytes each.
const recordPrefix = 8

const maxRecord = MaxPayload + 64

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// place is where a record lies.
type place struct {
	segment  segmentID
	at, size uint32
}

// label says which index entry points at a record. Level 0 is an event, whose
// index is its offset less one; higher levels are index blocks.
type label struct {
	log   LogID
	level int
	index uint64
}

func appendRecord(b []byte, lb label, payload []byte) []byte {
	start := len(b)
	b = append(b, make([]byte, recordPrefix)...)
	b = wire.AppendUint(wire.AppendUint(wire.AppendUint(b, lb.log), lb.level), lb.index)
	b = append(b, payload...)
	record := b[start:]
	binary.LittleEndian.PutUint32(record[4:], uint32(len(record)))
	binary.LittleEndian.PutUint32(record, crc32.Checksum(record[4:], castagnoli))
	return b
}

// recordSize returns the size that a record's prefix claims, unchecked.
func recordSize(prefix []byte) uint32 { return binary.LittleEndian.Uint32(prefix[4:]) }

// parseRecord checks b, which is one whole record.
func parseRecord(b []byte) (lb label, payload []byte, ok bool) {
	if len(b) < recordPrefix || recordSize(b) != uint32(len(b)) ||
		binary.LittleEndian.Uint32(b) != crc32.Checksum(b[4:], castagnoli) {
		return label{}, nil, false
	}
	r := wire.NewReader(b[recordPrefix:])
	lb = label{log: LogID(r.Uint()), level: int(r.UpTo(64)), index: r.Uint()}
	payload = r.Rest()
	return lb, payload, r.Finish() == nil
}

// payloadOf checks that b, read from p, is the record with that label.
func payloadOf(b []byte, p place, want label) ([]byte, error) {
	got, payload, ok := parseRecord(b)
	if !ok || got != want {
		return nil, p.damaged("fails its check")
	}
	return payload, nil
}

func (p place) damaged(how string) error {
	return fmt.Errorf("%w: the record at byte %d of %s %s", disk.ErrDamaged, p.at, p.segment.fileName(), how)
}
