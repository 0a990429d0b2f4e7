package eventstore

// Next returns the offset and position of the first kept event after an offset, or
// Last()+1 and zero if there is none.
func (s *Store) Next(l *Log, after uint64) (offset, pos uint64, err error) {
	index, e, err := s.nextKept(l, 0, max(after, l.dropped))
	return index + 1, e.pos, err
}

// Seek returns the offset of the last kept event at or before a position, or zero.
func (s *Store) Seek(l *Log, pos uint64) (offset uint64, err error) {
	for low, high := l.dropped, l.last; low < high; {
		middle := low + (high-low)/2
		index, e, err := s.nextKept(l, 0, middle)
		switch {
		case err != nil:
			return 0, err
		case index < high && e.pos <= pos:
			low, offset = index+1, index+1
		default:
			high = middle
		}
	}
	return offset, nil
}

// nextKept returns the first entry from index on that is no hole, or the level's end.
// The level above leads it past whole blocks of holes.
func (s *Store) nextKept(l *Log, level int, index uint64) (uint64, entry, error) {
	_, end := s.span(l, level)
	for index < end {
		e, err := s.entry(l, level, index)
		if err != nil || !e.hole() {
			return index, e, err
		}
		if index++; index&s.indexMask() == 0 {
			block, _, err := s.nextKept(l, level+1, index>>s.indexBits)
			if err != nil {
				return 0, entry{}, err
			}
			index = block << s.indexBits
		}
	}
	return end, entry{}, nil
}
