package eventstore

import (
	"math"
	"slices"

	"github.com/groupserver/groupserver/internal/wire"
)

// entry points at a record. At level 0, entry i is the event at offset i+1. At
// each level above, entry i is the block that holds the i-th full group of the
// entries one level down.
//
// Blocks and tails leave out the entries that were already dropped, so they are
// indexed from their end.
type entry struct {
	place
	weight uint32 // of an event
	time   int64  // of an event
	pos    uint64 // of an event
}

// hole reports that the event was removed, or all the events below the block.
func (e entry) hole() bool { return e.size == 0 }

func (s *Store) indexMask() uint64 { return 1<<s.indexBits - 1 }

// span returns the kept entries of a level: from is the first, and end is past the last.
func (s *Store) span(l *Log, level int) (from, end uint64) {
	return l.dropped >> (level * s.indexBits), l.last >> (level * s.indexBits)
}

// inTail returns a kept entry if it is in no block yet, or else nil.
func (s *Store) inTail(l *Log, level int, index uint64) *entry {
	_, end := s.span(l, level)
	if index < end&^s.indexMask() {
		return nil
	}
	tail := l.tails[level]
	return &tail[len(tail)-int(end-index)]
}

// entry looks up a kept entry.
func (s *Store) entry(l *Log, level int, index uint64) (entry, error) {
	if e := s.inTail(l, level, index); e != nil {
		return *e, nil
	}
	rest, err := s.restOfBlock(l, level, index)
	if len(rest) == 0 {
		return entry{}, err
	}
	return rest[0], nil
}

// restOfBlock returns the entries from index to the end of its block. They are
// the cache's, and valid until the next lookup. A block of holes has none.
func (s *Store) restOfBlock(l *Log, level int, index uint64) ([]entry, error) {
	parent, err := s.entry(l, level+1, index>>s.indexBits)
	if err != nil || parent.hole() {
		return nil, err
	}
	block, err := s.loadBlock(parent.place, label{l.id, level + 1, index >> s.indexBits})
	if err != nil {
		return nil, err
	}
	count := int(s.indexMask()-index&s.indexMask()) + 1
	if count > len(block) {
		return nil, parent.damaged("lacks an entry")
	}
	return block[len(block)-count:], nil
}

// push adds the entry of the newest event, and writes out each block that this fills.
func (s *Store) push(l *Log, e entry) error {
	for level := 0; ; level++ {
		if level == len(l.tails) {
			l.tails = append(l.tails, nil)
		}
		l.tails[level] = append(l.tails[level], e)
		_, end := s.span(l, level)
		if end&s.indexMask() != 0 {
			return nil
		}
		at, err := s.writeBlock(label{l.id, level + 1, end>>s.indexBits - 1}, l.tails[level])
		if err != nil {
			return err
		}
		l.tails[level], e = l.tails[level][:0], entry{place: at}
	}
}

func (s *Store) writeBlock(lb label, entries []entry) (place, error) {
	s.blockBuf = appendEntries(s.blockBuf[:0], entries, lb.level == 1)
	return s.segments.write(lb, s.blockBuf)
}

// blockCache holds decoded blocks by place. A place is written once, so nothing goes stale.
type blockCache []cachedBlock

type cachedBlock struct {
	place   place
	entries []entry
}

func (c *blockCache) slot(p place) *cachedBlock {
	if *c == nil {
		*c = make(blockCache, 1<<blockCacheBits)
	}
	return &(*c)[(uint64(p.segment)<<32|uint64(p.at))*hashMultiplier>>(64-blockCacheBits)]
}

func (s *Store) loadBlock(p place, lb label) ([]entry, error) {
	slot := s.cache.slot(p)
	if slot.place == p {
		return slot.entries, nil
	}
	payload, err := s.readRecord(p, lb, &s.blockBuf)
	if err != nil {
		return nil, err
	}
	r := wire.NewReader(payload)
	slot.place, slot.entries = place{}, readEntries(&r, slot.entries[:0], 1<<s.indexBits, lb.level == 1)
	if r.Finish() != nil {
		return nil, p.damaged("is no index block")
	}
	slot.place = p
	return slot.entries, nil
}

// appendEntries writes times and positions as differences, which are small.
func appendEntries(b []byte, entries []entry, events bool) []byte {
	b = wire.AppendUint(b, len(entries))
	var before entry
	for _, e := range entries {
		b = wire.AppendUint(wire.AppendUint(wire.AppendUint(b, e.segment), e.at), e.size)
		if events && !e.hole() {
			b = wire.AppendUint(wire.AppendUint(wire.AppendUint(b, e.weight), e.time-before.time), e.pos-before.pos)
			before = e
		}
	}
	return b
}

func readEntries(r *wire.Reader, entries []entry, limit int, events bool) []entry {
	count := r.Count(limit)
	entries = slices.Grow(entries, count)
	var before entry
	for range count {
		e := entry{place: place{segmentID(readUint32(r)), readUint32(r), uint32(r.UpTo(maxRecord))}}
		if events && !e.hole() {
			e.weight, e.time, e.pos = readUint32(r), before.time+int64(r.Uint()), before.pos+r.Uint()
			before = e
		}
		entries = append(entries, e)
	}
	return entries
}

func readUint32(r *wire.Reader) uint32 { return uint32(r.UpTo(math.MaxUint32)) }
