package wal

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"strconv"
	"strings"

	"github.com/groupserver/groupserver/internal/disk"
	"github.com/groupserver/groupserver/internal/wire"
)

const (
	formatVersion = 1

	manifestName  = "manifest"
	segmentSuffix = ".seg"

	// A segment's first sector holds its header and the note, and no entry.
	headerSize = disk.SealOverhead + 1 + 3*8
	noteOffset = 256
	noteSize   = disk.SealOverhead + 1 + 8
	headSize   = 512

	frameOverhead = 8 // A checksum and a size.
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func damaged(format string, args ...any) error {
	return fmt.Errorf("%w: %s", disk.ErrDamaged, fmt.Sprintf(format, args...))
}

func segmentName(number uint64) string { return fmt.Sprintf("%016x%s", number, segmentSuffix) }

func segmentNumber(name string) (uint64, bool) {
	number, err := strconv.ParseUint(strings.TrimSuffix(name, segmentSuffix), 16, 64)
	return number, err == nil && name == segmentName(number)
}

// IsLogFile reports whether a log's directory may hold a file of this name.
func IsLogFile(name string) bool {
	_, isSegment := segmentNumber(name)
	return isSegment || name == manifestName
}

// sealFields encodes numbers at a fixed size, so that they can be overwritten in place.
func sealFields(fields ...uint64) []byte {
	b := []byte{formatVersion}
	for _, field := range fields {
		b = wire.AppendFixed(b, field)
	}
	return disk.Seal(b)
}

func unsealFields(sealed []byte, fields ...*uint64) error {
	data, err := disk.Unseal(sealed)
	if err != nil {
		return err
	}
	r := wire.NewReader(data)
	version := r.Uint()
	if version > formatVersion {
		return fmt.Errorf("format %d is %w", version, disk.ErrNewerFormat)
	}
	r.Require(version == formatVersion)
	for _, field := range fields {
		*field = r.Fixed()
	}
	if err := r.Finish(); err != nil {
		return damaged("%v", err)
	}
	return nil
}

// manifest says which segments make up the log. Any other segment file is litter.
type manifest struct{ owner, oldest, newest uint64 }

func (m manifest) encode() []byte { return sealFields(m.owner, m.oldest, m.newest) }

func decodeManifest(b []byte) (manifest, error) {
	var m manifest
	err := unsealFields(b, &m.owner, &m.oldest, &m.newest)
	if err == nil && m.oldest > m.newest {
		err = damaged("it names no segment")
	}
	return m, err
}

// header starts a segment. First is the index of its first entry.
type header struct{ owner, number, first uint64 }

func (h header) encode() []byte { return sealFields(h.owner, h.number, h.first) }

// encodeHead returns the first sector of an empty segment.
func encodeHead(h header) []byte {
	head := make([]byte, headSize)
	copy(head, h.encode())
	copy(head[noteOffset:], encodeNote(h.first))
	return head
}

// encodeNote records that the entries before next have been synced.
func encodeNote(next uint64) []byte { return sealFields(next) }

// decodeHead returns a segment's header and note. An unreadable note vouches for no entry.
func decodeHead(b []byte) (h header, noted uint64, err error) {
	if len(b) < headSize {
		return h, 0, damaged("its head is cut short")
	}
	if err := unsealFields(b[:headerSize], &h.owner, &h.number, &h.first); err != nil {
		return h, 0, err
	}
	if unsealFields(b[noteOffset:][:noteSize], &noted) != nil {
		noted = h.first
	}
	return h, noted, nil
}

// seed starts an entry's checksum. With the index in it, a misplaced frame fails. With the owner, which
// no client knows, so does one that a client's data has left in a spare.
func (h header) seed(index uint64) uint32 { return uint32(index ^ h.owner) }

// appendFrame appends an entry as it is stored. The size counts the whole frame, so zeros are never a frame.
func appendFrame(b []byte, seed uint32, entry []byte) []byte {
	start := len(b)
	b = append(b, 0, 0, 0, 0)
	b = binary.LittleEndian.AppendUint32(b, uint32(frameOverhead+len(entry)))
	b = append(b, entry...)
	binary.LittleEndian.PutUint32(b[start:], crc32.Update(seed, castagnoli, b[start+crc32.Size:]))
	return b
}

// decodeFrame returns the entry at the start of b, if it is intact and has that seed.
func decodeFrame(b []byte, seed uint32) (entry []byte, ok bool) {
	if len(b) < frameOverhead {
		return nil, false
	}
	size := int64(binary.LittleEndian.Uint32(b[crc32.Size:]))
	if size < frameOverhead || size > int64(min(len(b), frameOverhead+maxEntrySize)) {
		return nil, false
	}
	sum := crc32.Update(seed, castagnoli, b[crc32.Size:size])
	return b[frameOverhead:size:size], sum == binary.LittleEndian.Uint32(b)
}
