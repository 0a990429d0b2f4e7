package eventstore

// wanted is an event that Read takes.
type wanted struct {
	place
	index uint64
}

// Read appends to b the payloads of the kept events after an offset: at least one
// if there is any, and more while their records fit in budget bytes. Through is the
// offset before the next kept event, or Last(). A failed check gives disk.ErrDamaged.
func (s *Store) Read(b []byte, l *Log, after uint64, budget int) (payloads []byte, through uint64, err error) {
	if through, err = s.choose(l, max(after, l.dropped), budget); err != nil {
		return nil, 0, err
	}
	for rest := s.wanted; len(rest) > 0; {
		span, count := neighbours(rest)
		chunk, err := s.segments.read(span, &s.readBuf)
		if err != nil {
			return nil, 0, err
		}
		for _, e := range rest[:count] {
			payload, err := payloadOf(chunk[e.at-span.at:][:e.size], e.place, label{log: l.id, index: e.index})
			if err != nil {
				return nil, 0, err
			}
			b = append(b, payload...)
		}
		rest = rest[count:]
	}
	return b, through, nil
}

// choose fills s.wanted, and returns the index of the first kept event that it leaves.
func (s *Store) choose(l *Log, from uint64, budget int) (uint64, error) {
	s.wanted = s.wanted[:0]
	for {
		index, e, err := s.nextKept(l, 0, from)
		if budget -= int(e.size); err != nil || index == l.last || budget < 0 && len(s.wanted) > 0 {
			return index, err
		}
		s.wanted, from = append(s.wanted, wanted{e.place, index}), index+1
	}
}

// neighbours returns how many of the first events one read can fetch, and from where.
func neighbours(entries []wanted) (span place, count int) {
	span = entries[0].place
	for count = 1; count < len(entries); count++ {
		e, end := entries[count], span.at+span.size
		if e.segment != span.segment || e.at < end || e.at-end > maxReadGap || e.at-span.at+e.size > maxReadSpan {
			break
		}
		span.size = e.at - span.at + e.size
	}
	return span, count
}

// readRecord returns one record's checked payload, in *scratch.
func (s *Store) readRecord(p place, lb label, scratch *[]byte) ([]byte, error) {
	b, err := s.segments.read(p, scratch)
	if err != nil {
		return nil, err
	}
	return payloadOf(b, p, lb)
}
