// Package eventstore keeps many logs of events in append-only segment files that
// they all share.
//
// Each log has a tree of index blocks in those same segments. Only the unfilled
// block of each level is in memory, so memory, snapshots and restarts depend on
// the number of logs, not of events. Writes are buffered, and durable only after
// Snapshot. The files' names and bytes follow from the calls that change the
// store and from where snapshots fall, whatever reads and restores come between.
//
// After any error, only Restore and Close may be called. docs/event-store.md has the formats.
package eventstore

import (
	"cmp"

	"github.com/cespare/xxhash/v2"

	"github.com/groupserver/groupserver/internal/disk"
)

// Options shrink the store so that short tests reach its corners. Zero selects
// the default. They shape the files, so they are the same for all who share those.
type Options struct {
	// SegmentBytes is the size at which a segment is sealed.
	SegmentBytes int
	// IndexBits is the base-2 logarithm of the entries in an index block, from 1 to 8.
	IndexBits int
}

// Store is a set of logs. It is for one goroutine.
type Store struct {
	segments  segments
	indexBits int
	cache     blockCache

	logs   map[LogID]*Log
	lastID LogID
	kept   int64
	tidy   tidying

	// Scratch space, apart because one is filled while another is in use.
	readBuf, blockBuf, scanBuf []byte
	wanted                     []wanted
}

// New returns a store in the root of fs. It does no I/O: call Restore first.
func New(fs disk.FS, opts Options) *Store {
	return &Store{
		segments:  segments{fs: fs, sealAt: cmp.Or(opts.SegmentBytes, defaultSegmentBytes)},
		indexBits: cmp.Or(opts.IndexBits, defaultIndexBits),
	}
}

// Create makes an empty log.
func (s *Store) Create() *Log {
	s.lastID++
	l := &Log{id: s.lastID}
	s.logs[l.id] = l
	return l
}

// Log returns the log with that id, or nil.
func (s *Store) Log(id LogID) *Log {
	if l := s.logs[id]; l != nil && !l.deleted {
		return l
	}
	return nil
}

// Kept returns the stored size of all events that are neither dropped nor deleted.
func (s *Store) Kept() int64 { return s.kept }

// Append adds an event at l.Last()+1. Its weight, time and rising position are the
// caller's, and are kept in the index so that trimming and seeking read no events.
func (s *Store) Append(l *Log, payload []byte, weight uint32, time int64, pos uint64) error {
	if len(payload) > MaxPayload {
		panic("eventstore: payload over MaxPayload")
	}
	at, err := s.segments.write(label{log: l.id, index: l.last}, payload)
	if err != nil {
		return err
	}
	l.last, l.lastPos = l.last+1, pos
	l.weight += uint64(weight)
	l.mix(xxhash.Sum64(payload))
	l.stored += int64(at.size)
	s.kept += int64(at.size)
	if err := s.push(l, entry{place: at, weight: weight, time: time, pos: pos}); err != nil {
		return err
	}
	return s.keepUp(int(at.size))
}

// OldestTime returns the time of the first event of a log that is not empty.
func (s *Store) OldestTime(l *Log) (int64, error) {
	e, err := s.entry(l, 0, l.dropped)
	return e.time, err
}

// Skip counts an event in an empty log, and keeps nothing of it.
func (s *Store) Skip(l *Log, payload []byte, pos uint64) {
	if l.Len() != 0 {
		panic("eventstore: Skip in a log that keeps events")
	}
	l.last++
	l.dropped, l.lastPos, l.lostPos = l.last, pos, pos
	l.mix(xxhash.Sum64(payload))
	if _, end := s.span(l, len(l.tails)); end != 0 {
		l.tails = append(l.tails, nil)
	}
}

// Delete removes a log at once. Tidy frees its space, a step at a time.
func (s *Store) Delete(l *Log) {
	l.deleted = true
	s.kept -= l.stored
	s.tidy.deleted = append(s.tidy.deleted, l)
}

// Close closes the files, and loses what came after the last Snapshot. Restore may follow.
func (s *Store) Close() error { return s.segments.close() }
