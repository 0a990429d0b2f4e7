package wal

import (
	"errors"
	"math"

	"github.com/groupserver/groupserver/internal/disk"
)

// Create makes an empty log in the root of fsys, durably. Owner ties its files to one
// identity. It is not atomic: after a failure, call it again.
func Create(fsys disk.FS, owner uint64) error {
	if err := fsys.MkdirAll("."); err != nil {
		return err
	}
	if err := disk.WriteFile(fsys, manifestName, manifest{owner, 1, 1}.encode()); err != nil {
		return err
	}
	return createSegment(fsys, header{owner, 1, 1})
}

// Open verifies the whole of a log that Create made, drops a torn tail, and makes the
// rest durable. It needs no free space. It changes no file if it finds disk.ErrDamaged,
// which a missing log is too, or disk.ErrNewerFormat.
func Open(fsys disk.FS, owner uint64, opts Options) (*Log, error) {
	segments, unnoted, err := load(fsys, owner)
	if err != nil {
		return nil, err
	}
	l := &Log{fs: fsys, segmentSize: opts.SegmentSize, segments: segments}
	if l.segmentSize <= 0 {
		l.segmentSize = defaultSegmentSize
	}
	if err := l.mutate(func() error { return l.settle(unnoted) }); err != nil {
		return nil, errors.Join(err, l.Close())
	}
	return l, nil
}

// load reads all segments. It also returns the last one's intact frames beyond its note.
func load(fsys disk.FS, owner uint64) (segments []*segment, unnoted []byte, err error) {
	m, err := readManifest(fsys)
	if err != nil {
		return nil, nil, err
	}
	if m.owner != owner {
		return nil, nil, fileError(manifestName, damaged("it belongs to another identity"))
	}
	for number := m.oldest; number <= m.newest; number++ {
		var s *segment
		if s, unnoted, err = loadSegment(fsys, owner, number); err != nil {
			return nil, nil, fileError(segmentName(number), err)
		}
		if n := len(segments); n > 0 && segments[n-1].end.index != s.first {
			previous := segments[n-1]
			return nil, nil, fileError(previous.name(),
				damaged("it ends before entry %d, but the next file starts at %d", previous.end.index, s.first))
		}
		segments = append(segments, s)
	}
	return segments, unnoted, nil
}

func loadSegment(fsys disk.FS, owner, number uint64) (s *segment, unnoted []byte, err error) {
	content, err := disk.ReadFile(fsys, segmentName(number))
	if err != nil {
		return nil, nil, err
	}
	h, noted, err := decodeHead(content)
	if err != nil {
		return nil, nil, err
	}
	if h.owner != owner || h.number != number {
		return nil, nil, damaged("it has another segment's header")
	}
	s = newSegment(h)
	if s.extendOver(content, noted); s.end.index < noted {
		return nil, nil, damaged("entry %d is unreadable, but entries up to %d were synced", s.end.index, noted-1)
	}
	notedEnd := s.end.offset
	s.extendOver(content, math.MaxUint64)
	return s, content[notedEnd:s.end.offset], nil
}

// settle makes what load saw durable. A failed sync leaves data in the page cache that
// no later sync writes, so whatever may have met that fate is written again.
func (l *Log) settle(unnoted []byte) error {
	end := l.tail().end
	if err := l.openFile(l.tail().number); err != nil {
		return err
	}
	if err := l.commit(l.segments); err != nil {
		return err
	}
	if _, err := l.file.WriteAt(unnoted, end.offset-int64(len(unnoted))); err != nil {
		return err
	}
	if err := l.cutFile(); err != nil {
		return err
	}
	return writeSynced(l.file, encodeNote(end.index), noteOffset)
}
