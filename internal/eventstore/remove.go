package eventstore

import "slices"

// DropOldest drops the first event of a log that is not empty.
func (s *Store) DropOldest(l *Log) error {
	next := l.dropped + 1
	if l.holes > 0 {
		var err error
		if next, _, err = s.nextKept(l, 0, next); err != nil {
			return err
		}
	}
	// An index block goes with the last event below it. The blocks passed after those
	// above this event had only holes, and are gone already.
	for level := 0; ; level++ {
		from, end := s.span(l, level)
		to := next >> (level * s.indexBits)
		if to == from {
			break
		}
		e, err := s.entry(l, level, from)
		if err != nil {
			return err
		}
		if level == 0 {
			s.lose(l, e)
		}
		if tail := l.tails[level]; len(tail) > int(end-to) {
			l.tails[level] = slices.Delete(tail, 0, len(tail)-int(end-to))
		}
		s.earn(int64(e.size))
		if err := s.segments.free(e.place); err != nil {
			return err
		}
	}
	l.holes -= next - l.dropped - 1
	l.dropped = next
	return nil
}

// Remove drops any kept event, and leaves a hole at its offset.
func (s *Store) Remove(l *Log, offset uint64) error {
	l.mix(offset)
	if offset == l.First() {
		return s.DropOldest(l)
	}
	l.holes++
	punch := func(e *entry, index uint64) error {
		if index != offset-1 {
			return nil
		}
		old := *e
		*e = entry{}
		s.lose(l, old)
		s.earn(int64(old.size))
		return s.segments.free(old.place)
	}
	if e := s.inTail(l, 0, offset-1); e != nil {
		return punch(e, offset-1)
	}
	credit, size := s.tidy.credit, s.segments.size
	s.tidy.short = false
	if err := s.editBlock(l, 0, offset-1, punch); err != nil {
		return err
	}
	// The rewritten blocks are no compaction: they leave as many dead bytes behind.
	written := max(s.segments.size-size, 0)
	s.tidy.credit = max(s.tidy.credit, credit)
	s.earn(written)
	return s.keepUp(int(written))
}

// lose takes an event out of the log's sums.
func (s *Store) lose(l *Log, e entry) {
	l.weight -= uint64(e.weight)
	l.stored -= int64(e.size)
	l.lostPos = max(l.lostPos, e.pos)
	if !l.deleted {
		s.kept -= int64(e.size)
	}
}

// earn lets compaction work for bytes that have died.
func (s *Store) earn(dead int64) {
	s.tidy.credit = min(s.tidy.credit+creditPerByte*dead, creditPerByte*s.segments.size)
}
