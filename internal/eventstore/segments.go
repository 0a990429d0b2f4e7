package eventstore

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"slices"

	"github.com/groupserver/groupserver/internal/disk"
)

const (
	segmentSuffix = ".seg"
	segmentMagic  = "GSEV\x01" // ends in the format's version
	segmentHeader = uint32(len(segmentMagic) + 4)
)

// segmentID numbers segments from 1, in the order written.
type segmentID uint32

func (id segmentID) fileName() string { return fmt.Sprintf("%010d%s", uint32(id), segmentSuffix) }

type segment struct {
	id   segmentID
	size uint32 // buffered bytes included
	live uint32 // bytes of the records that an index points at
	crc  uint32 // of the bytes written out
}

// segments writes and reads records, and counts how much of each file is in use.
type segments struct {
	fs     disk.FS
	sealAt int

	inUse      []segment // by id; the last takes the writes
	size, live int64     // sums over inUse

	active      disk.File
	buffer      []byte // the end of the active segment
	unsynced    bool
	dirUnsynced bool
	sealed      []openFile

	// A segment that falls out of use is retired, releasable after the next
	// snapshot, and deleted once that is voted. Until then an older snapshot needs it.
	retired, releasable []segmentID
}

func (g *segments) newest() *segment { return &g.inUse[len(g.inUse)-1] }

func (g *segments) find(id segmentID) (int, bool) {
	return slices.BinarySearchFunc(g.inUse, id, func(s segment, id segmentID) int { return cmp.Compare(s.id, id) })
}

func (g *segments) write(lb label, payload []byte) (place, error) {
	if len(g.inUse) == 0 || int(g.newest().size) >= g.sealAt {
		if err := g.startSegment(); err != nil {
			return place{}, err
		}
	}
	seg, before := g.newest(), len(g.buffer)
	g.buffer = appendRecord(g.buffer, lb, payload)
	p := place{segment: seg.id, at: seg.size, size: uint32(len(g.buffer) - before)}
	seg.size += p.size
	seg.live += p.size
	g.size += int64(p.size)
	g.live += int64(p.size)
	if len(g.buffer) >= writeBufferBytes {
		return p, g.flush()
	}
	return p, nil
}

// startSegment seals the active segment, if there is one, and creates the next.
func (g *segments) startSegment() error {
	id := segmentID(1)
	if len(g.inUse) > 0 {
		id = g.newest().id + 1
		if err := g.syncActive(); err != nil {
			return err
		}
		if err := g.closeActive(); err != nil {
			return err
		}
		if g.newest().live == 0 {
			g.retire(len(g.inUse) - 1)
		}
	}
	f, err := g.fs.Create(id.fileName())
	if err != nil {
		return fmt.Errorf("create event segment: %w", err)
	}
	g.active, g.dirUnsynced = f, true
	g.buffer = binary.LittleEndian.AppendUint32(append(g.buffer, segmentMagic...), uint32(id))
	g.inUse = append(g.inUse, segment{id: id, size: segmentHeader})
	g.size += int64(segmentHeader)
	return nil
}

func (g *segments) flush() error {
	if len(g.buffer) == 0 {
		return nil
	}
	seg := g.newest()
	start, end := int64(seg.size)-int64(len(g.buffer)), int64(seg.size)
	if _, err := g.active.WriteAt(g.buffer, start); err != nil {
		return fmt.Errorf("write %s: %w", seg.id.fileName(), err)
	}
	if start, end = start-start%writebackBytes, end-end%writebackBytes; start < end {
		disk.StartWriteback(g.active, start, end-start)
	}
	seg.crc = crc32.Update(seg.crc, castagnoli, g.buffer)
	g.buffer, g.unsynced = g.buffer[:0], true
	return nil
}

func (g *segments) syncActive() error {
	if err := g.flush(); err != nil || !g.unsynced {
		return err
	}
	if err := g.active.Sync(); err != nil {
		return fmt.Errorf("sync %s: %w", g.newest().id.fileName(), err)
	}
	g.unsynced = false
	return nil
}

func (g *segments) sync() error {
	if err := g.syncActive(); err != nil || !g.dirUnsynced {
		return err
	}
	if err := g.fs.SyncDir("."); err != nil {
		return fmt.Errorf("sync the event directory: %w", err)
	}
	g.dirUnsynced = false
	return nil
}

// read returns the bytes at p, in *scratch.
func (g *segments) read(p place, scratch *[]byte) ([]byte, error) {
	i, ok := g.find(p.segment)
	if !ok || int64(p.at)+int64(p.size) > int64(g.inUse[i].size) {
		return nil, p.damaged("lies outside the segments in use")
	}
	*scratch = slices.Grow((*scratch)[:0], int(p.size))
	b := (*scratch)[:p.size]
	onDisk := b
	if i == len(g.inUse)-1 {
		written := g.inUse[i].size - uint32(len(g.buffer))
		if from := max(p.at, written); from < p.at+p.size {
			copy(b[from-p.at:], g.buffer[from-written:])
			onDisk = b[:from-p.at]
		}
	}
	if len(onDisk) == 0 {
		return b, nil
	}
	f, err := g.file(p.segment)
	if err != nil {
		return nil, err
	}
	switch n, err := f.ReadAt(onDisk, int64(p.at)); {
	case n == len(onDisk):
		return b, nil
	case errors.Is(err, io.EOF):
		return nil, p.damaged("is cut short")
	default:
		return nil, fmt.Errorf("read %s: %w", p.segment.fileName(), err)
	}
}

// free notes that no index points at a record any more.
func (g *segments) free(p place) error {
	i, ok := g.find(p.segment)
	if !ok || g.inUse[i].live < p.size {
		return p.damaged("is not counted as in use")
	}
	g.inUse[i].live -= p.size
	g.live -= int64(p.size)
	if g.inUse[i].live == 0 && i < len(g.inUse)-1 {
		g.retire(i)
	}
	return nil
}

func (g *segments) retire(i int) {
	g.size -= int64(g.inUse[i].size)
	g.retired = append(g.retired, g.inUse[i].id)
	g.inUse = slices.Delete(g.inUse, i, i+1)
}
