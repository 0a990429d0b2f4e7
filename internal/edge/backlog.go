package edge

import (
	"slices"

	"github.com/groupserver/groupserver/internal/frame"
)

// backlog is the bytes of requests under way, of one agent or of all.
type backlog struct {
	bytes   int
	starved []*Conn // those that wait for it to fall
}

// checkBacklogs has the connection wait if its agent's backlog, or the gateway's, is full.
func (e *Edge) checkBacklogs(c *Conn, r *frame.Request) {
	switch {
	case c.starvedBy != nil:
		return
	case c.account != nil && c.account.backlog.bytes >= maxAgentBacklog:
		c.starvedBy = &c.account.backlog
	case e.backlog.bytes < maxBacklog-causalReserve:
		return
	case r.Op == frame.Publish && e.causalNamed(r.Channel) != nil && len(r.IdempotencyKey) == 0:
		if e.backlog.bytes < maxBacklog && e.mesh.lanes.bytes < causalReserve {
			return
		}
		c.starvedBy = &e.mesh.lanes
	case e.backlog.bytes >= e.backlogLimit(c, r):
		c.starvedBy = &e.backlog
	default:
		return
	}
	c.starvedBy.starved = append(c.starvedBy.starved, c)
}

// backlogLimit is for a request that needs the group.
func (e *Edge) backlogLimit(c *Conn, r *frame.Request) int {
	switch {
	case e.mesh == nil:
		return maxBacklog
	case c.lane != nil && (r.Op == frame.Ping || r.Op == frame.Auth): // Its causal publishes would not be read either.
		return maxBacklog - causalReserve/2
	}
	return maxBacklog - causalReserve
}

func (c *Conn) stopStarving() {
	if b := c.starvedBy; b != nil {
		b.starved, c.starvedBy = slices.DeleteFunc(b.starved, func(other *Conn) bool { return other == c }), nil
	}
}

// addBacklog counts a request's cost, or with a negative one, its end.
func (e *Edge) addBacklog(c *Conn, cost int) {
	c.queuedBytes += cost
	e.changeBacklog(&e.backlog, cost, maxBacklog)
	if e.mesh != nil && e.backlog.bytes < maxBacklog && e.mesh.lanes.bytes <= causalReserve/4*3 {
		e.relieve(&e.mesh.lanes)
	}
	if c.account != nil {
		e.changeBacklog(&c.account.backlog, cost, maxAgentBacklog)
	}
}

func (e *Edge) changeBacklog(b *backlog, cost, limit int) {
	if b.bytes += cost; b.bytes <= limit/4*3 {
		e.relieve(b)
	}
}

func (e *Edge) relieve(b *backlog) {
	for _, c := range b.starved {
		c.starvedBy = nil
		e.wake(c)
	}
	b.starved = nil
}
