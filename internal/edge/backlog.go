package edge

import "slices"

// backlog is the bytes of requests under way, of one agent or of all.
type backlog struct {
	bytes   int
	starved []*Conn // those that wait for it to fall
}

// checkBacklogs has the connection wait if its agent's backlog, or the gateway's, is full.
func (e *Edge) checkBacklogs(c *Conn) {
	switch {
	case c.starvedBy != nil:
		return
	case c.account != nil && c.account.backlog.bytes >= maxAgentBacklog:
		c.starvedBy = &c.account.backlog
	case e.backlog.bytes >= maxBacklog:
		c.starvedBy = &e.backlog
	default:
		return
	}
	c.starvedBy.starved = append(c.starvedBy.starved, c)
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
	if c.account != nil {
		e.changeBacklog(&c.account.backlog, cost, maxAgentBacklog)
	}
}

func (e *Edge) changeBacklog(b *backlog, cost, limit int) {
	if b.bytes += cost; len(b.starved) > 0 && b.bytes <= limit/4*3 {
		for _, c := range b.starved {
			c.starvedBy = nil
			e.wake(c)
		}
		b.starved = nil
	}
}
