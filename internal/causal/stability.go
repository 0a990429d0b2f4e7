package causal

import (
	"time"

	"github.com/groupserver/groupserver/internal/timing"
)

func (p *peer) stalled(now time.Duration) bool { return now-p.owesSince >= stallAfter }

// noteUnconfirmed plans to tell a peer that more of its stream has arrived, from whomever.
func (p *peer) noteUnconfirmed(now time.Duration, bytes int) {
	if p.unconfirmed += bytes; p.unconfirmed >= confirmBytes {
		p.confirmAt.Set(now)
	} else {
		p.confirmAt.Set(now + confirmDelay)
	}
}

func (n *Node) confirm(now time.Duration, p *peer) {
	if p.confirmAt.Rings(now) {
		p.unconfirmed = 0
		n.send(p, report{extents: []extent{p.origin.extent()}})
	}
	n.wake.Set(p.confirmAt.At())
}

func (n *Node) onConfirmed(p *peer, end offset) {
	if end > p.confirmed && end <= n.own.end() {
		p.confirmed, p.owesSince, p.probe = end, timing.Never, retry{}
	}
}

// raiseOwnFloor drops the events that every peer has. At the bound, stalled peers do not count.
func (n *Node) raiseOwnFloor(now time.Duration) {
	own := n.own
	withAll, withLively := own.end(), own.end()
	for _, p := range n.peers {
		withAll = min(withAll, p.confirmed)
		if !p.stalled(now) {
			withLively = min(withLively, p.confirmed)
		}
	}
	for own.floor < own.end() {
		_, _, size := own.frameAt(own.floor)
		next, full := own.floor+offset(size), own.end()-own.floor >= offset(n.share)
		if next > withAll && (!full || next > withLively) {
			break
		}
		own.floor = next
	}
	own.trim()
}

// raiseFloor follows another gateway's floor. If that has passed this node by, it goes on from there.
func (n *Node) raiseFloor(o *origin, floor offset) {
	if floor <= o.floor {
		return
	}
	if o.floor = floor; floor > o.end() {
		n.reportGap(o)
		o.pass(floor)
		o.gather()
	}
	o.trim()
}
