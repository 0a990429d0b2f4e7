package wal

import "bytes"

// scrubCursor is the next block to verify. The log may have changed around it since.
type scrubCursor struct {
	segment uint64
	block   int
}

// Scrub verifies about maxBytes, at least a block, from where its last call stopped. It
// stops early at the log's end, and starts over next time. It gives disk.ErrDamaged
// for anything that Open would refuse.
func (l *Log) Scrub(maxBytes int) error {
	if l.err != nil {
		return l.err
	}
	oldest, cursor := l.segments[0].number, &l.scrubbed
	if cursor.segment < oldest || cursor.segment > l.tail().number {
		*cursor = scrubCursor{segment: oldest}
	}
	for budget := int64(max(maxBytes, 1)); budget > 0 && cursor.segment <= l.tail().number; {
		s := l.segments[cursor.segment-oldest]
		if cursor.block == 0 {
			if err := l.verifyHead(s); err != nil {
				return err
			}
		}
		if cursor.block < len(s.blocks) {
			if _, err := s.readBlock(l.fs, cursor.block); err != nil {
				return err
			}
			budget -= s.blockEnd(cursor.block).offset - s.blocks[cursor.block].offset
		}
		if cursor.block++; cursor.block >= len(s.blocks) {
			*cursor = scrubCursor{segment: s.number + 1}
		}
	}
	if cursor.segment > l.tail().number {
		*cursor = scrubCursor{} // Or a log that keeps growing would keep the scrub at its end.
	}
	return nil
}

// verifyHead checks a segment's header, and the manifest that names it.
func (l *Log) verifyHead(s *segment) error {
	m, err := readManifest(l.fs)
	if err != nil {
		return err
	}
	if m != manifestOf(l.segments) {
		return fileError(manifestName, damaged("it names other segments than it did"))
	}
	head, err := s.read(l.fs, 0, headSize)
	if err == nil && !bytes.HasPrefix(head, s.encode()) {
		return fileError(s.name(), damaged("its header has changed"))
	}
	return err
}
