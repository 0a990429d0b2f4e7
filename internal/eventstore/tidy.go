package eventstore

import "slices"

// tidying is the work of giving space back. A segment goes when nothing in it is
// in use. Compaction brings that about for a mostly dead one, the victim, by
// moving what is left to the active segment.
type tidying struct {
	deleted  []*Log    // whose events are yet to be freed, oldest first
	victim   segmentID // zero for none
	scanned  uint32    // where the victim's next record starts
	credit   int64     // bytes that compaction may write; a victim once begun is finished regardless
	appended int       // bytes since an append last took a step
	// borrowed is what compaction has written while space was short. Victims are deleted
	// only behind a snapshot, so until the next one it comes out of the disk's reserve.
	borrowed int
	short    bool // space is short in the step under way
}

// Untidy reports whether Tidy has work to do.
func (s *Store) Untidy() bool {
	return len(s.tidy.deleted) > 0 || !s.reserveSpent() && (s.tidy.victim != 0 || s.tidy.credit > 0 && s.mostlyDead())
}

// reserveSpent reports that compaction waits for a snapshot.
func (s *Store) reserveSpent() bool { return s.tidy.borrowed >= s.segments.sealAt }

func (s *Store) mostlyDead() bool {
	return s.segments.size > 2*s.segments.live+slackSegments*int64(s.segments.sealAt)
}

// Tidy takes one bounded step in giving space back. When space is short, it
// compacts any segment that is over half dead, however few there are, but
// moves only about one segment's worth between snapshots.
func (s *Store) Tidy(spaceShort bool) error {
	if s.tidy.short = spaceShort; !spaceShort {
		s.tidy.borrowed = 0
	}
	if err := s.freeDeleted(); err != nil {
		return err
	}
	if err := s.compact(); err != nil {
		return err
	}
	if s.tidy.victim == 0 && s.tidy.credit > 0 && (spaceShort || s.mostlyDead()) {
		s.chooseVictim()
	}
	return nil
}

func (s *Store) keepUp(appended int) error {
	for s.tidy.appended += appended; s.tidy.appended >= appendedPerStep; s.tidy.appended -= appendedPerStep {
		if err := s.Tidy(false); err != nil {
			return err
		}
	}
	return nil
}

func (s *Store) freeDeleted() error {
	for n := 0; n < stepDrops && len(s.tidy.deleted) > 0; n++ {
		l := s.tidy.deleted[0]
		if l.Len() == 0 {
			delete(s.logs, l.id)
			s.tidy.deleted[0], s.tidy.deleted = nil, s.tidy.deleted[1:]
		} else if err := s.DropOldest(l); err != nil {
			return err
		}
	}
	return nil
}

// chooseVictim takes the sealed segment with the least to move, among those over half dead.
func (s *Store) chooseVictim() {
	var best segment
	for _, seg := range s.segments.inUse[:max(len(s.segments.inUse)-1, 0)] {
		if seg.live < seg.size/2 && (best.id == 0 || seg.live < best.live) {
			best = seg
		}
	}
	s.tidy.victim, s.tidy.scanned = best.id, segmentHeader
	if best.id == 0 {
		s.tidy.credit = 0 // No point in looking again before something is dropped.
	}
}

// compact scans the next part of the victim, and moves the records that are in use.
func (s *Store) compact() error {
	var window []byte
	for start, credit := s.tidy.scanned, s.tidy.credit; s.tidy.victim != 0; {
		i, inUse := s.segments.find(s.tidy.victim)
		if !inUse {
			s.tidy.victim, s.tidy.scanned = 0, 0
			break
		}
		if s.tidy.scanned-start >= stepBytes || credit-s.tidy.credit >= stepBytes || s.reserveSpent() {
			break
		}
		p, record, err := s.nextRecord(&window, s.segments.inUse[i].size)
		if err != nil {
			return err
		}
		// Dead records are checked too, since their sizes steer the scan.
		lb, _, ok := parseRecord(record)
		if !ok {
			return p.damaged("fails its check")
		}
		if err := s.moveIfInUse(lb, p); err != nil {
			return err
		}
	}
	return nil
}

// nextRecord takes the victim's next record from *window, which it refills as needed.
func (s *Store) nextRecord(window *[]byte, end uint32) (place, []byte, error) {
	p := place{segment: s.tidy.victim, at: s.tidy.scanned, size: recordPrefix}
	for {
		if len(*window) >= recordPrefix {
			p.size = recordSize(*window)
		}
		if p.size < recordPrefix || p.size > maxRecord || int64(p.at)+int64(p.size) > int64(end) {
			return p, nil, p.damaged("has an impossible size")
		}
		if int(p.size) <= len(*window) {
			break
		}
		var err error
		if *window, err = s.segments.read(place{p.segment, p.at, max(p.size, min(stepBytes, end-p.at))}, &s.scanBuf); err != nil {
			return p, nil, err
		}
	}
	record := (*window)[:p.size]
	*window = (*window)[p.size:]
	s.tidy.scanned += p.size
	return p, record, nil
}

func (s *Store) moveIfInUse(lb label, p place) error {
	l := s.logs[lb.log]
	if l == nil {
		return nil
	}
	if from, end := s.span(l, lb.level); lb.index < from || lb.index >= end {
		return nil
	}
	if e, err := s.entry(l, lb.level, lb.index); err != nil || e.place != p {
		return err
	}
	if e := s.inTail(l, lb.level, lb.index); e != nil {
		return s.move(e, lb)
	}
	// Changing an entry rewrites every block above it. Its small neighbours move
	// now too, so that scattered events cost that once and not once each. But those
	// in other segments free no space soon, so they stay when it is short.
	gather := lb.level == 0 && !s.tidy.short
	return s.editBlock(l, lb.level, lb.index, func(e *entry, index uint64) error {
		if index == lb.index || !e.hole() && e.size <= maxCompanionBytes && (gather || e.segment == p.segment) {
			return s.move(e, label{l.id, lb.level, index})
		}
		return nil
	})
}

// move copies a record to the active segment, and points e at the copy.
func (s *Store) move(e *entry, lb label) error {
	payload, err := s.readRecord(e.place, lb, &s.readBuf)
	if err != nil {
		return err
	}
	to, err := s.segments.write(lb, payload)
	if err != nil {
		return err
	}
	return s.repoint(e, to)
}

func (s *Store) repoint(e *entry, to place) error {
	old := e.place
	e.place = to
	s.tidy.credit -= int64(to.size)
	if s.tidy.short {
		s.tidy.borrowed += int(to.size)
	}
	return s.segments.free(old)
}

// editBlock passes each kept entry of the block that holds index to edit. Then it
// writes the block anew, and so each block above it. One with only holes becomes a hole.
func (s *Store) editBlock(l *Log, level int, index uint64, edit func(e *entry, index uint64) error) error {
	from, _ := s.span(l, level)
	from = max(from, index&^s.indexMask())
	block, err := s.restOfBlock(l, level, from)
	if err != nil {
		return err
	}
	block = slices.Clone(block)
	for i := range block {
		if err := edit(&block[i], from+uint64(i)); err != nil {
			return err
		}
	}
	parent := label{l.id, level + 1, index >> s.indexBits}
	var to place
	if slices.ContainsFunc(block, func(e entry) bool { return !e.hole() }) {
		if to, err = s.writeBlock(parent, block); err != nil {
			return err
		}
	}
	if e := s.inTail(l, parent.level, parent.index); e != nil {
		return s.repoint(e, to)
	}
	return s.editBlock(l, parent.level, parent.index, func(e *entry, index uint64) error {
		if index == parent.index {
			return s.repoint(e, to)
		}
		return nil
	})
}
