package causal

import (
	"slices"
	"time"

	"github.com/groupserver/groupserver/internal/timing"
)

// gossip compares the streams that are not stable with one peer. That spreads
// floors, and events whose origin is dead or cannot reach everybody.
func (n *Node) gossip(now time.Duration) {
	if len(n.peers) == 0 || !slices.ContainsFunc(n.origins, (*origin).unsettled) {
		n.gossipAt = timing.Alarm{}
		return
	}
	if n.gossipAt.Rings(now) {
		var extents []extent
		for _, o := range n.origins {
			if o.unsettled() {
				extents = append(extents, o.extent())
			}
		}
		n.query(n.anyPeer(), 0, extents)
	}
	n.gossipAt.Set(now + gossipEvery)
	n.wake.Set(n.gossipAt.At())
}

func (o *origin) unsettled() bool { return o.floor < o.end() || o.departure != nil }

// inquire asks a peer for what a Sync or a departure needs to know, until it has answered.
func (n *Node) inquire(now time.Duration, p *peer) {
	syncing := n.sync.phase == asking && p.answered < n.sync.round()
	if !syncing && !n.awaitsOnDepartures(p) {
		p.inquiry = retry{}
		return
	}
	if !p.inquiry.due(now, 0, &n.wake) {
		return
	}
	if syncing {
		n.query(p, n.sync.round(), []extent{p.origin.extent()})
	}
	if n.awaitsOnDepartures(p) {
		var extents []extent
		for _, o := range n.departed {
			if o.departure.awaits(p) {
				extents = append(extents, o.extent())
			}
		}
		n.query(p, 0, extents)
	}
}

// inquireAfresh is for a new question, which should not wait out the pause after an old one.
func (n *Node) inquireAfresh() {
	for _, p := range n.peers {
		p.inquiry = retry{}
	}
}

// query sends at least one datagram, since the header of the answer may be all that is wanted.
func (n *Node) query(to *peer, round Round, extents []extent) {
	for more := true; more; more = len(extents) > 0 {
		page := min(len(extents), maxExtents)
		n.send(to, report{true, round, extents[:page]})
		extents = extents[page:]
	}
}

func (n *Node) onReport(now time.Duration, from *peer, h header, m report) {
	answer := report{round: m.round}
	for _, e := range m.extents {
		o := n.meetOrigin(e.origin)
		if o == nil {
			continue
		}
		n.learn(now, from, h, o, e)
		if m.query {
			answer.extents = append(answer.extents, o.extent())
		}
	}
	if m.query {
		n.send(from, answer)
	} else if m.round <= n.sync.round() {
		from.answered = max(from.answered, m.round)
	}
}

func (n *Node) learn(now time.Duration, from *peer, h header, o *origin, e extent) {
	switch {
	case o == n.own:
		n.onConfirmed(from, e.end)
	case !o.closed():
		before := o.end()
		n.raiseFloor(o, e.floor)
		if p := n.peer(o.id); p != nil && o.end() > before {
			p.noteUnconfirmed(now, int(min(o.end()-before, confirmBytes)))
		}
		o.expect(e.end, from.id)
		if o.departure != nil && e.end <= o.end() {
			n.onNothingMore(h, o.departure)
		}
	}
}
