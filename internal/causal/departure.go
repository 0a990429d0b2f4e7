package causal

import "slices"

// departure takes the stream of a gateway that has left through three steps.
//
// It is closed when no witness, a peer from before the departure, has more of it. That stays
// true, since a witness counts only once it knows of every removal that this node does: it then
// takes nothing from the removed, and holds nothing behind a hole that could lengthen its log.
// It is finished when its whole events are delivered. It is retired, and leaves the clock, when
// every member has finished it.
type departure struct {
	at        Version
	exhausted map[ID]bool // witnesses that have no more than this node
	closed    bool
	mourned   bool // a Gap has told of events that nobody alive has
}

func (d *departure) awaits(p *peer) bool {
	return !d.closed && Version(p.id) < d.at && !d.exhausted[p.id]
}

func (n *Node) beginDeparture(gone *origin) {
	n.lastRemoval = n.version
	gone.departure = &departure{at: n.version}
	n.departed = append(n.departed, gone)
	for _, o := range n.departed {
		if !o.closed() { // The one that left may have passed bytes on since the witnesses spoke.
			o.departure.exhausted = nil
			o.dropIslands()
		}
	}
	n.inquireAfresh()
	if len(n.departed) > maxDeparted {
		n.retire(n.departed[0].departure.at)
	}
	n.retire(n.retired) // Others may have given it up already.
}

// onNothingMore takes a peer's word that its copy of a stream is no longer than this node's.
func (n *Node) onNothingMore(h header, d *departure) {
	switch {
	case d.at <= h.finished && h.finished <= n.version:
		d.closed, d.exhausted = true, nil // It has heard all witnesses, which this node may be unable to.
	case h.version >= n.lastRemoval:
		if d.exhausted == nil {
			d.exhausted = map[ID]bool{}
		}
		d.exhausted[h.from] = true
	}
}

func (n *Node) settleDepartures() {
	closed := false
	for _, o := range n.departed {
		if d := o.departure; !d.closed && !slices.ContainsFunc(n.peers, d.awaits) {
			d.closed, d.exhausted, closed = true, nil, true
		}
	}
	if closed {
		n.deliverReady()
	}
	// All or none, so that a stream outlasts the events that could show a loss in it.
	if !slices.ContainsFunc(n.departed, func(o *origin) bool { return !o.finished() }) {
		n.finished = n.version
	}
	byAll := n.finished
	for _, p := range n.peers {
		byAll = min(byAll, p.finished)
	}
	n.retire(byAll)
}

// retire forgets the gateways that had left by a version.
func (n *Node) retire(upTo Version) {
	n.retired = max(n.retired, upTo)
	for len(n.departed) > 0 && n.departed[0].departure.at <= n.retired {
		o := n.departed[0]
		if !o.finished() {
			n.reportGap(o)
		}
		n.dropOrigin(o.id)
		n.departed = slices.Delete(n.departed, 0, 1)
	}
	if n.retired >= Version(n.own.id) {
		n.inherited = nil
	}
}

// awaitsOnDepartures reports that some departure cannot take its next step without a peer's word.
func (n *Node) awaitsOnDepartures(p *peer) bool {
	if len(n.inherited) > 0 && p.finished < Version(n.own.id) {
		return true
	}
	return slices.ContainsFunc(n.departed, func(o *origin) bool {
		d := o.departure
		return d.awaits(p) || p.finished < d.at && d.at <= n.finished
	})
}
