package eventstore

// Read appends to b the payloads of the kept events after an offset: at least one
// if there is any, and more while their records fit in budget bytes. A failed
// check gives disk.ErrDamaged.
func (s *Store) Read(b []byte, l *Log, after uint64, budget int) ([]byte, error) {
	index := max(after, l.dropped)
	wanted, err := s.choose(l, index, budget)
	if err != nil {
		return nil, err
	}
	for len(wanted) > 0 {
		span, count := neighbours(wanted)
		chunk, err := s.segments.read(span, &s.readBuf)
		if err != nil {
			return nil, err
		}
		for _, e := range wanted[:count] {
			payload, err := payloadOf(chunk[e.at-span.at:][:e.size], e.place, label{log: l.id, index: index})
			if err != nil {
				return nil, err
			}
			b = append(b, payload...)
			index++
		}
		wanted = wanted[count:]
	}
	return b, nil
}

// choose returns the entries of the events that Read takes.
func (s *Store) choose(l *Log, index uint64, budget int) ([]entry, error) {
	s.wanted = s.wanted[:0]
	for ; index < l.last; index++ {
		e, err := s.entry(l, 0, index)
		if err != nil {
			return nil, err
		}
		if budget -= int(e.size); budget < 0 && len(s.wanted) > 0 {
			break
		}
		s.wanted = append(s.wanted, e)
	}
	return s.wanted, nil
}

// neighbours returns how many of the first entries one read can fetch, and from where.
func neighbours(entries []entry) (span place, count int) {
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
