package causal

import "time"

func (n *Node) onChunk(now time.Duration, from *peer, m chunk) {
	o := n.meetOrigin(m.origin)
	if o == nil || o == n.own || o.closed() {
		return
	}
	n.raiseFloor(o, m.floor)
	o.expect(m.at+offset(len(m.bytes)), from.id)
	grown := o.put(m.at, m.bytes)
	if grown == 0 {
		return
	}
	o.repair = retry{}
	if p := n.peer(o.id); p != nil {
		p.noteUnconfirmed(now, grown)
	}
	if o.pulled != 0 && o.end() >= o.pulled {
		o.pulled = 0
		if from.id != o.id { // Only an origin sends more unasked.
			o.repair = retry{armed: true, at: now}
		}
	}
}

// repair asks for what is known to be missing: of the likeliest holder and of any peer
// in turn, since the holder may be dead, or out of this node's reach alone.
func (n *Node) repair(now time.Duration, o *origin) {
	limit := min(o.known, o.room())
	if o.end() >= limit || o.closed() || len(n.peers) == 0 {
		o.repair = retry{}
		return
	}
	if !o.repair.due(now, repairDelay, &n.wake) {
		return
	}
	p := n.peer(o.holder)
	if p == nil || o.repair.tries%2 == 0 {
		p = n.anyPeer()
	}
	o.pulled = limit
	n.counters.Repairs++
	n.send(p, want{o.id, o.islands.Missing(uint64(limit))})
}

func (n *Node) onWant(from *peer, m want) {
	o := n.origin(m.origin)
	if o == nil {
		return
	}
	budget := offset(window)
	for _, hole := range m.holes {
		start := max(offset(hole.Start), o.floor)
		if end := min(offset(hole.End), o.end(), start+budget); start < end {
			n.sendChunks(from, o, start, end)
			budget -= end - start
		}
	}
	if budget == window { // The floor may be what it has to learn.
		n.send(from, report{extents: []extent{o.extent()}})
	}
}
