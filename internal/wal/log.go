package wal

import (
	"errors"
	"fmt"
	"sort"

	"github.com/groupserver/groupserver/internal/disk"
)

var errClosed = errors.New("the log is closed")

// Options tune a log. They may differ from one Open to the next.
type Options struct {
	// SegmentSize is the size from which a segment takes no further batch. Zero selects 16 MiB.
	SegmentSize int64
}

// Log is an open log, for one goroutine. After a failed write or sync it returns that
// error from every call: close it, and let Open find out what the disk holds.
type Log struct {
	fs          disk.FS
	segmentSize int64
	segments    []*segment // Never empty. They hold the synced entries only.
	file        disk.File  // Of the last segment.
	fileSize    int64      // Counts the zeros ahead of the log's end.
	staleEnd    int64      // Up to here, what lies ahead of the log's end is left from a spare.
	spares      []uint64   // Segments that were cut, and whose files the next ones take over.
	batch       batch
	scrubbed    scrubCursor
	err         error
}

// batch holds the frames that wait for Sync.
type batch struct {
	frames []byte
	starts []int
}

func (b *batch) frame(i int) []byte {
	if i+1 < len(b.starts) {
		return b.frames[b.starts[i]:b.starts[i+1]]
	}
	return b.frames[b.starts[i]:]
}

// keep drops all but the first n frames.
func (b *batch) keep(n int) {
	if n == 0 && cap(b.frames) > maxIdleBuffer {
		*b = batch{}
	} else if n < len(b.starts) {
		b.frames, b.starts = b.frames[:b.starts[n]], b.starts[:n]
	}
}

// First returns the index of the oldest entry, or Last+1 if there is none.
func (l *Log) First() uint64 { return l.segments[0].first }

// Last returns the index of the newest entry, synced or not.
func (l *Log) Last() uint64 { return l.tail().end.index + uint64(len(l.batch.starts)) - 1 }

func (l *Log) tail() *segment { return l.segments[len(l.segments)-1] }

// segmentOf returns the place in l.segments of the last one that starts at or before index, or -1.
func (l *Log) segmentOf(index uint64) int {
	return sort.Search(len(l.segments), func(i int) bool { return l.segments[i].first > index }) - 1
}

// Append buffers a copy of entry as number Last+1. The caller bounds the buffer by calling Sync.
func (l *Log) Append(entry []byte) {
	if len(entry) > maxEntrySize {
		panic(fmt.Sprintf("wal: an entry of %d bytes is over the limit of %d", len(entry), maxEntrySize))
	}
	if l.err != nil {
		return // Sync reports it.
	}
	index := l.Last() + 1
	l.batch.starts = append(l.batch.starts, len(l.batch.frames))
	l.batch.frames = appendFrame(l.batch.frames, l.tail().seed(index), entry)
}

// Sync makes all appended entries durable.
func (l *Log) Sync() error { return l.mutate(l.flush) }

// mutate runs a change to the files, and retires the log if that fails.
func (l *Log) mutate(change func() error) error {
	if l.err != nil {
		return l.err
	}
	if err := change(); err != nil {
		l.err = fmt.Errorf("cannot write the log: %w", err)
	}
	return l.err
}

func (l *Log) flush() error {
	if len(l.batch.starts) == 0 {
		return nil
	}
	if tail := l.tail(); tail.end.offset >= l.segmentSize && len(tail.blocks) > 0 {
		if err := l.startSegment(l.segments, tail.end.index); err != nil {
			return err
		}
	}
	if err := l.writeBatch(); err != nil {
		return err
	}
	if err := l.file.Sync(); err != nil {
		return err
	}
	tail := l.tail()
	for i := range l.batch.starts {
		tail.extend(len(l.batch.frame(i)))
	}
	l.batch.keep(0)
	_, err := l.file.WriteAt(encodeNote(tail.end.index), noteOffset)
	return err
}

// writeBatch writes the frames, and the zeros that are to follow them.
func (l *Log) writeBatch() error {
	data, offset := l.batch.frames, l.tail().end.offset
	data = append(data, make([]byte, l.zerosAfter(offset+int64(len(data))))...)
	l.batch.frames = data[:len(l.batch.frames)] // Keeps the grown buffer.
	n, err := l.file.WriteAt(data, offset)
	if errors.Is(err, disk.ErrFull) && len(data) > len(l.batch.frames) && offset+int64(len(data)) > l.staleEnd {
		// The frames may fit without the zeros, and a failed write's count is not to be trusted.
		n, err = l.file.WriteAt(l.batch.frames, offset)
	}
	l.fileSize = max(l.fileSize, offset+int64(n))
	return err
}

// zerosAfter returns how many zeros are to follow a batch that ends at an offset.
func (l *Log) zerosAfter(end int64) int64 {
	switch {
	case end < l.staleEnd:
		// These mark the log's end amid old frames. Filling the page spares the system reading it first.
		return min((end+frameOverhead+pageSize-1)/pageSize*pageSize, l.staleEnd) - end
	case end > l.fileSize && end < l.segmentSize && len(l.batch.frames) <= maxPaddedBatch:
		return min(growthStep, l.segmentSize-end) // For later batches to overwrite.
	}
	return 0
}

// Close drops the entries that wait for Sync, and makes the note durable.
func (l *Log) Close() error {
	var err error
	if l.err == nil {
		err = l.file.Sync()
	}
	l.err = errClosed
	return errors.Join(err, l.closeFile())
}

func (l *Log) closeFile() error {
	f := l.file
	if f == nil {
		return nil
	}
	l.file = nil
	return f.Close()
}
