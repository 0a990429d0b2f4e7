package wal

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"sort"

	"github.com/groupserver/groupserver/internal/disk"
)

// position is an entry's index, and the offset of its frame in its segment.
type position struct {
	index  uint64
	offset int64
}

// segment is what memory holds of one file.
type segment struct {
	header
	blocks []position // Where each run of about blockSize bytes starts.
	end    position   // Where the next entry would go.
}

func newSegment(h header) *segment {
	return &segment{header: h, end: position{h.first, headSize}}
}

func (s *segment) name() string { return segmentName(s.number) }

// extend accounts for one more entry.
func (s *segment) extend(frameSize int) {
	if n := len(s.blocks); n == 0 || s.end.offset-s.blocks[n-1].offset >= blockSize {
		s.blocks = append(s.blocks, s.end)
	}
	s.end = position{s.end.index + 1, s.end.offset + int64(frameSize)}
}

// extendOver accounts for the intact entries that follow in the file's content, up to index stop.
func (s *segment) extendOver(content []byte, stop uint64) {
	for s.end.index < stop {
		entry, ok := decodeFrame(content[s.end.offset:], s.seed(s.end.index))
		if !ok {
			return
		}
		s.extend(frameOverhead + len(entry))
	}
}

// blockOf returns the block that holds an entry of this segment.
func (s *segment) blockOf(index uint64) int {
	return sort.Search(len(s.blocks), func(i int) bool { return s.blocks[i].index > index }) - 1
}

func (s *segment) blockEnd(block int) position {
	if block+1 < len(s.blocks) {
		return s.blocks[block+1]
	}
	return s.end
}

// readBlock returns the verified entries of a block, in fresh memory.
func (s *segment) readBlock(fsys disk.FS, block int) ([][]byte, error) {
	start, end := s.blocks[block], s.blockEnd(block)
	rest, err := s.read(fsys, start.offset, end.offset)
	if err != nil {
		return nil, err
	}
	entries := make([][]byte, 0, end.index-start.index)
	for index := start.index; index < end.index; index++ {
		entry, ok := decodeFrame(rest, s.seed(index))
		if !ok {
			return nil, fileError(s.name(), damaged("entry %d fails its checksum", index))
		}
		entries, rest = append(entries, entry), rest[frameOverhead+len(entry):]
	}
	return entries, nil
}

// read opens the file anew each time, which bounds open files and notices a deleted one.
func (s *segment) read(fsys disk.FS, from, to int64) ([]byte, error) {
	f, err := fsys.Open(s.name())
	if err != nil {
		return nil, fileError(s.name(), err)
	}
	defer func() { _ = f.Close() }() // Nothing was written.
	b := make([]byte, to-from)
	if n, err := f.ReadAt(b, from); n < len(b) {
		return nil, fileError(s.name(), err)
	}
	return b, nil
}

// fileError names a file that the log needs, whose absence or early end is therefore damage.
func fileError(name string, err error) error {
	switch {
	case errors.Is(err, fs.ErrNotExist):
		err = damaged("it is missing")
	case errors.Is(err, io.EOF):
		err = damaged("it is cut short")
	}
	return fmt.Errorf("log file %s: %w", name, err)
}
