package edge

import (
	"container/heap"
	"time"

	"github.com/groupserver/groupserver/internal/frame"
)

var errTokenExpired = frame.Errorf(frame.Unauthorized, "the token has expired; resume the session with a new one, and next time send auth before then")

// Expire ends the connections whose token has run out, or which have shown none in time. Submit and
// Tick do so too. A guarded edge needs it before Open, Receive and Pull, or delivery would outlast a token.
// Any edge needs it before Receive, to time its publishes.
func (e *Edge) Expire(now time.Duration) {
	e.now = now
	for len(e.expiries) > 0 && e.expiries[0].grant.Until <= now {
		e.Abort(e.expiries[0], errTokenExpired)
	}
	for e.strangers.Len() > 0 && e.oldestStranger().stranger.due <= now {
		e.Abort(e.oldestStranger(), errNoTokenInTime)
	}
}

// expiries is a heap of the open connections that have a grant.
type expiries []*Conn

func (h *expiries) set(c *Conn) {
	if c.expiryRank == 0 {
		heap.Push(h, c)
	} else {
		heap.Fix(h, c.expiryRank-1)
	}
}

func (h *expiries) remove(c *Conn) {
	if c.expiryRank != 0 {
		heap.Remove(h, c.expiryRank-1)
	}
}

func (h expiries) Len() int { return len(h) }

func (h expiries) Less(i, j int) bool { return h[i].grant.Until < h[j].grant.Until }

func (h expiries) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].expiryRank, h[j].expiryRank = i+1, j+1
}

func (h *expiries) Push(x any) {
	c, _ := x.(*Conn)
	*h = append(*h, c)
	c.expiryRank = len(*h)
}

func (h *expiries) Pop() any {
	last := len(*h) - 1
	c := (*h)[last]
	(*h)[last], *h, c.expiryRank = nil, (*h)[:last], 0
	return c
}
