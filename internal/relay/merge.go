package relay

import "time"

// Delivery is the next thing for the edge.
type Delivery struct {
	// Message is a direct or a broadcast message of the group, valid until the node's next call.
	Message []byte
	// Missed says instead that broadcast messages belong at this place, and will not come.
	Missed bool
}

// merge puts direct and broadcast messages back in the order in which the group sent them.
// A stamp holds a direct message back for the feed, and a turn holds the feed back for it.
type merge struct {
	waiting      []note // in order; one without a kind is a message that has no stamp
	waitingBytes int
	stamps       uint64 // the stamped notes taken

	following bool
	cursor    uint64 // the next entry to deliver
	abandoned uint64 // before this offset, an entry that is not here is not waited for

	asked  bool          // a requestFollow is under way
	lostIn uint64        // see noteUnfollow
	rest   time.Duration // one that has yet to begin
	askAt  time.Duration
}

func (m *merge) push(n note) {
	m.waiting, m.waitingBytes = append(m.waiting, n), m.waitingBytes+len(n.data)+waitingCost
	if n.kind == noteUnfollow {
		m.abandoned = n.offset
	}
}

// Next returns what the edge may take now. Call it until it returns false.
func (n *Node) Next() (Delivery, bool) {
	m := &n.merge
	for len(m.waiting) > 0 && (!m.following || m.waiting[0].offset <= m.cursor) {
		if note := m.pop(); note.kind != noteFollow && note.kind != noteUnfollow {
			return Delivery{Message: note.data}, true
		}
	}
	if !m.following {
		return Delivery{}, false
	}
	turn, message, size := n.feed.entryAt(m.cursor, n.cfg.ID)
	switch {
	case size == 0:
		return n.skip()
	case turn > m.stamps:
		return Delivery{}, false
	}
	m.cursor += size
	n.counters.Delivered++
	return Delivery{Message: message}, true
}

func (m *merge) pop() note {
	n := m.waiting[0]
	m.waiting[0], m.waiting, m.waitingBytes = note{}, m.waiting[1:], m.waitingBytes-len(n.data)-waitingCost
	switch n.kind {
	case noteFollow:
		if !m.following { // Otherwise the cursor may be beyond it, since it has no turn.
			m.cursor = n.offset
		}
		m.following, m.asked = true, false
	case noteUnfollow:
		m.following, m.asked, m.lostIn, m.rest = false, false, n.epoch, n.rest
	}
	if n.kind != 0 {
		m.stamps++
	}
	return n
}

// skip moves past entries that will not come. Their turns are lost with them, so it goes
// no further than the next stamp, before which no direct message can be outstanding.
func (n *Node) skip() (Delivery, bool) {
	m := &n.merge
	if len(m.waiting) == 0 {
		return Delivery{}, false
	}
	switch stamp, held := m.waiting[0].offset, n.feed.checked.Start(); {
	case m.cursor < held:
		m.cursor = min(held, stamp)
	case stamp <= m.abandoned || m.waitingBytes > maxWaiting:
		m.cursor = stamp
	default:
		return Delivery{}, false
	}
	n.counters.Missed++
	return Delivery{Missed: true}, true
}

// askToFollow asks for a noteFollow: to begin with, once the tree has shown that it reaches
// this node, or for the sake of its stamp, when the floor has passed the cursor.
func (n *Node) askToFollow(now time.Duration) {
	m := &n.merge
	if m.rest != 0 {
		m.askAt, m.rest = now+m.rest, 0
	}
	switch {
	case m.asked || n.epoch <= m.lostIn || m.following && m.cursor >= n.feed.checked.Start():
	case now < m.askAt:
		n.wakeAt(now, m.askAt)
	default:
		if m.asked = true; !m.following {
			m.cursor = n.feed.floor // The answer may be slower than the entries after it.
		}
		q := request{kind: requestFollow, standing: standing{progress: n.progress()}}
		n.cfg.Tell(q.encode())
	}
}

// neededFrom returns the offset from which entries may yet be delivered.
func (m *merge) neededFrom(floor uint64) uint64 {
	if m.following || m.asked {
		return m.cursor
	}
	return floor
}
