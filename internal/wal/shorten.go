package wal

import (
	"fmt"
	"slices"
)

// TruncateAfter drops the entries after index, which must be First-1 or more. On return
// the whole log is durable. After a failure it ends anywhere from there to its old end.
func (l *Log) TruncateAfter(index uint64) error {
	if index < l.First()-1 {
		return fmt.Errorf("cannot truncate the log after entry %d: it starts at %d", index, l.First())
	}
	return l.mutate(func() error {
		synced := l.tail().end.index - 1
		if index < synced {
			l.batch.keep(0)
			return l.dropSynced(index + 1)
		}
		l.batch.keep(int(min(index, l.Last()) - synced))
		return l.flush()
	})
}

// dropSynced drops a synced entry and all after it.
func (l *Log) dropSynced(from uint64) error {
	at := l.segmentOf(from)
	s := l.segments[at]
	block := s.blockOf(from)
	entries, err := s.readBlock(l.fs, block)
	if err != nil {
		return err
	}
	if err := l.openFile(s.number); err != nil {
		return err
	}
	// The note goes first, or a crash would leave a log shorter than its note (rule 13).
	if err := writeSynced(l.file, encodeNote(from), noteOffset); err != nil {
		return err
	}
	if s != l.tail() {
		if err := l.commit(l.segments[:at+1]); err != nil {
			return err
		}
	}
	s.blocks, s.end = s.blocks[:block], s.blocks[block]
	for _, entry := range entries[:from-s.end.index] {
		s.extend(frameOverhead + len(entry))
	}
	return l.cutFile()
}

// cutFile durably drops all bytes beyond the log's end. Left there, an old frame could
// line up behind a new one and come back to life.
func (l *Log) cutFile() error {
	l.fileSize, l.staleEnd = l.tail().end.offset, 0
	if err := l.file.Truncate(l.fileSize); err != nil {
		return err
	}
	return l.file.Sync()
}

// CutBefore drops the segments that lie wholly below index, but never the one being
// written. It is atomic and needs no free space. Some of their files may stay as spares.
func (l *Log) CutBefore(index uint64) error {
	return l.mutate(func() error {
		at := max(0, l.segmentOf(index))
		if dropped := l.keepSpares(l.segments[:at]); at > 0 || dropped {
			return l.commit(slices.Clone(l.segments[at:]))
		}
		return nil
	})
}

// Reset drops all entries, atomically and durably. The next one appended is number next.
func (l *Log) Reset(next uint64) error {
	if next == 0 {
		panic("wal: entries are numbered from 1")
	}
	return l.mutate(func() error {
		l.batch.keep(0)
		l.spares = nil // Their old frames would pass for new ones if the numbering goes back.
		return l.startSegment(nil, next)
	})
}
