package causal

import (
	"slices"
	"time"
)

// Round numbers a node's rounds of Sync, from 1.
type Round uint64

type syncPhase uint8

const (
	resting    syncPhase = iota
	asking               // each peer, how far its stream goes
	catchingUp           // with the answers
)

type syncState struct {
	ended   Round
	wanted  bool // another round, after any that is under way
	phase   syncPhase
	until   time.Duration
	target  clock
	partial bool
}

// round is the one under way, or else the next.
func (s *syncState) round() Round { return s.ended + 1 }

// Sync returns a round that ends once every event that any member has published so far is
// delivered here, and every member sends to this one. Calls between two rounds share the second.
func (n *Node) Sync() Round {
	s := &n.sync
	if s.wanted = true; s.phase == resting {
		return s.round()
	}
	return s.round() + 1 // The answers to this one may be older than the call.
}

func (n *Node) advanceSync(now time.Duration) {
	s := &n.sync
	for s.phase != resting || s.wanted {
		if s.phase == resting {
			s.phase, s.until, s.wanted, s.partial = asking, now+syncPatience, false, false
			n.inquireAfresh()
		}
		complete := n.syncPhaseIsComplete()
		if !complete && now < s.until {
			n.wake.Set(s.until)
			return
		}
		s.partial = s.partial || !complete
		if s.phase == asking {
			s.phase, s.until, s.target = catchingUp, now+syncPatience, n.furthestKnown()
			continue
		}
		s.phase, s.target = resting, nil
		s.ended++
		n.listener.Synced(s.ended, s.partial)
	}
}

func (n *Node) syncPhaseIsComplete() bool {
	if n.sync.phase == asking {
		// Only when a departed gateway's stream is closed is its end known.
		return !slices.ContainsFunc(n.peers, func(p *peer) bool { return p.answered < n.sync.round() }) &&
			!slices.ContainsFunc(n.departed, func(o *origin) bool { return !o.closed() })
	}
	return !slices.ContainsFunc(n.sync.target, func(t tick) bool {
		o := n.origin(t.origin)
		return o != nil && o.done < t.before && !o.finished()
	})
}

func (n *Node) furthestKnown() (c clock) {
	for _, o := range n.origins {
		if end := max(o.known, o.end()); end > o.done {
			c = append(c, tick{o.id, end})
		}
	}
	return c
}
