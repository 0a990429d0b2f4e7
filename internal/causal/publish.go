package causal

import (
	"errors"
	"slices"
	"time"
)

var (
	// errTooLarge refuses a body of more than maxBody bytes.
	errTooLarge = errors.New("causal: the event is too large")
	// ErrFull says that peers have yet to confirm too much. Try again after a later Advance.
	ErrFull = errors.New("causal: too many events are on their way")
)

// Publish delivers an event here, and sends it at the next Advance. It keeps no reference
// to the body. A resend of what was delivered here succeeds, and does nothing.
func (n *Node) Publish(e Event) error {
	switch {
	case len(e.Body) > maxBody:
		return errTooLarge
	case n.requests.seen(e):
		n.counters.Resends++
		return nil
	case n.own.log.Len() >= n.share:
		return ErrFull
	}
	s := stamped{e, n.clock()}
	n.own.log.AppendFrame(eventFormat, s.appendTo(n.scratch[:0]))
	n.own.pass(n.own.end())
	n.counters.Published++
	n.deliver(e)
	return nil
}

// clock is what this node has delivered of other streams. It is sent whole, not as a difference
// from the last, so that order holds for a receiver that has missed any of the events before.
func (n *Node) clock() clock {
	c := slices.Grow(slices.Clone(n.inherited), len(n.origins))
	for _, o := range n.origins {
		if o != n.own && o.done > 0 {
			c = c.raised(tick{o.id, o.done})
		}
	}
	return c
}

// push sends a peer what is new and fits its window, and asks if it stays silent.
func (n *Node) push(now time.Duration, p *peer) {
	own := n.own
	if p.confirmed == own.end() {
		return
	}
	p.owesSince = min(p.owesSince, now)
	if !p.stalled(now) {
		from := max(p.confirmed, own.floor)
		limit := min(own.end(), from+window)
		n.sendChunks(p, own, max(p.sent, from), limit)
		p.sent = max(p.sent, limit)
	}
	if p.probe.due(now, probeDelay, &n.wake) {
		n.send(p, report{query: true, extents: []extent{own.extent()}})
	}
}

func (n *Node) sendChunks(to *peer, o *origin, start, end offset) {
	for at := start; at < end; at += offset(maxChunk) {
		n.send(to, chunk{o.id, o.floor, at, o.bytes(at, min(at+offset(maxChunk), end))})
	}
}
