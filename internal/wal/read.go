package wal

import "bytes"

// Read returns consecutive entries, synced or not, starting at from: as many as fit in
// maxBytes, and at least one. It returns none if from is outside First to Last. The caller
// owns the bytes. Entries that fail their checksum give disk.ErrDamaged.
func (l *Log) Read(from uint64, maxBytes int) ([][]byte, error) {
	if l.err != nil || from < l.First() {
		return nil, l.err
	}
	var entries [][]byte
	for from <= l.Last() {
		run, err := l.readRun(from)
		if err != nil {
			return nil, err
		}
		for _, entry := range run {
			if len(entry) > maxBytes && len(entries) > 0 {
				return entries, nil
			}
			entries = append(entries, entry)
			maxBytes -= len(entry)
		}
		from += uint64(len(run))
	}
	return entries, nil
}

// readRun returns an entry and those that come with it at no further cost.
func (l *Log) readRun(from uint64) ([][]byte, error) {
	if unsynced := l.tail().end.index; from >= unsynced {
		return [][]byte{bytes.Clone(l.batch.frame(int(from - unsynced))[frameOverhead:])}, nil
	}
	s := l.segments[l.segmentOf(from)]
	block := s.blockOf(from)
	entries, err := s.readBlock(l.fs, block)
	if err != nil {
		return nil, err
	}
	return entries[from-s.blocks[block].index:], nil
}
