package eventstore

import (
	"fmt"
	"maps"
	"slices"

	"github.com/groupserver/groupserver/internal/disk"
	"github.com/groupserver/groupserver/internal/service"
	"github.com/groupserver/groupserver/internal/wire"
)

const snapshotVersion = 1

// Snapshot syncs the files, and appends to b the state that Restore needs besides them.
func (s *Store) Snapshot(b []byte) ([]byte, error) {
	g := &s.segments
	if err := g.sync(); err != nil {
		return nil, err
	}
	g.releasable, g.retired = append(g.releasable, g.retired...), nil
	s.tidy.borrowed = 0

	b = wire.AppendUint(wire.AppendUint(append(b, snapshotVersion), s.indexBits), len(g.inUse))
	for _, seg := range g.inUse {
		b = wire.AppendUint(wire.AppendUint(wire.AppendUint(wire.AppendUint(b, seg.id), seg.size), seg.live), seg.crc)
	}
	b = wire.AppendUint(wire.AppendUint(b, s.lastID), len(s.logs))
	for _, id := range slices.Sorted(maps.Keys(s.logs)) {
		b = appendLog(b, s.logs[id])
	}
	return s.tidy.append(b), nil
}

// Files lists the segments in use. Call it straight after Snapshot or Restore.
func (s *Store) Files() []service.StoredFile {
	files := make([]service.StoredFile, len(s.segments.inUse))
	for i, seg := range s.segments.inUse {
		files[i] = service.StoredFile{Name: seg.id.fileName(), Size: int64(seg.size), CRC: seg.crc}
	}
	return files
}

// Release deletes the segments that fell out of use before the last Snapshot.
// No earlier snapshot can be restored afterwards.
func (s *Store) Release() error { return s.segments.release() }

// Restore returns to a snapshot, or with no bytes to the empty store. It cuts the
// segments back to their sizes then, and removes the others. A malformed state, or
// a segment that is missing or short, gives disk.ErrDamaged and changes no file.
func (s *Store) Restore(state []byte) error {
	s.logs, s.lastID, s.kept, s.tidy, s.cache = map[LogID]*Log{}, 0, 0, tidying{}, nil
	if len(state) == 0 {
		return s.segments.reset(nil)
	}
	r := wire.NewReader(state)
	r.Require(r.Uint() == snapshotVersion)
	r.Require(r.Uint() == uint64(s.indexBits))
	inUse := readSegments(&r, len(state))
	s.lastID = LogID(r.Int())
	for range r.Count(len(state)) {
		l := s.readLog(&r)
		r.Require(l.id != 0 && l.id <= s.lastID && s.logs[l.id] == nil)
		s.logs[l.id] = l
		s.kept += l.stored
	}
	s.readTidying(&r)
	if err := r.Finish(); err != nil {
		return fmt.Errorf("%w: event store snapshot: %w", disk.ErrDamaged, err)
	}
	return s.segments.reset(inUse)
}

func readSegments(r *wire.Reader, limit int) []segment {
	var inUse []segment
	var previous segmentID
	for range r.Count(limit) {
		seg := segment{id: segmentID(readUint32(r)), size: readUint32(r), live: readUint32(r), crc: readUint32(r)}
		r.Require(seg.id > previous && seg.size >= segmentHeader && seg.live <= seg.size)
		inUse, previous = append(inUse, seg), seg.id
	}
	return inUse
}

func appendLog(b []byte, l *Log) []byte {
	b = wire.AppendUint(wire.AppendUint(wire.AppendUint(b, l.id), l.dropped), l.last)
	b = wire.AppendFixed(wire.AppendUint(wire.AppendUint(b, l.weight), l.stored), l.hash)
	b = wire.AppendUint(wire.AppendUint(wire.AppendUint(b, l.holes), l.lastPos), l.lostPos)
	for level, tail := range l.tails {
		b = appendEntries(b, tail, level == 0)
	}
	return b
}

func (s *Store) readLog(r *wire.Reader) *Log {
	l := &Log{id: LogID(r.Uint()), dropped: r.Uint(), last: uint64(r.Int()), weight: r.Uint(), stored: r.Int(), hash: r.Fixed()}
	l.holes, l.lastPos, l.lostPos = r.Uint(), r.Uint(), r.Uint()
	r.Require(l.dropped <= l.last && l.holes <= l.last-l.dropped)
	for level := 0; ; level++ {
		from, end := s.span(l, level)
		if end == 0 {
			return l
		}
		tail := readEntries(r, nil, 1<<s.indexBits, level == 0)
		r.Require(uint64(len(tail)) == end-max(from, end&^s.indexMask()))
		l.tails = append(l.tails, tail)
	}
}

func (t *tidying) append(b []byte) []byte {
	b = wire.AppendUint(b, len(t.deleted))
	for _, l := range t.deleted {
		b = wire.AppendUint(b, l.id)
	}
	b = wire.AppendUint(wire.AppendUint(b, t.victim), t.scanned)
	return wire.AppendUint(wire.AppendUint(b, t.credit), t.appended)
}

func (s *Store) readTidying(r *wire.Reader) {
	for range r.Count(len(s.logs)) {
		l := s.Log(LogID(r.Uint()))
		if r.Require(l != nil); l != nil {
			s.Delete(l)
		}
	}
	s.tidy.victim, s.tidy.scanned = segmentID(readUint32(r)), readUint32(r)
	s.tidy.credit, s.tidy.appended = int64(r.Uint()), int(r.UpTo(appendedPerStep))
}
