package edge

import "github.com/groupserver/groupserver/internal/frame"

const tooMuchUnread = "the limit on unread large answers is reached (%d MiB for an agent, %d MiB for the gateway), so this one was dropped; "

var (
	errBulkDropped = frame.Errorf(frame.LimitExceeded, tooMuchUnread+"read faster, or ask for fewer at a time", maxAgentBulk>>20, maxBulk>>20)
	errBulkPending = frame.Errorf(frame.Timeout, tooMuchUnread+"the request has taken effect, so send it again with the same id", maxAgentBulk>>20, maxBulk>>20)
)

// unwritten is the bytes that outputs keep in memory until their clients take them. Bulk is the
// large answers: a short request can earn a megabyte, so not reading from a client is no bound.
type unwritten struct{ bulk, events int }

// sayFields answers a request with the group's fields, if there is room for them.
func (e *Edge) sayFields(c *Conn, op frame.Op, id frame.Number, fields []byte) {
	switch size := len(fields); {
	case size < minBulk || c.closed:
	case c.account.unwritten.bulk+size <= maxAgentBulk && e.bulk+size <= maxBulk:
		c.gathered.bulk += size
		c.account.unwritten.bulk += size
		e.bulk += size
	case op == frame.Lookup || op == frame.ChannelInfo || op.Lists() || op == frame.TaskInfo:
		e.sayError(c, id, errBulkDropped)
		return
	default:
		e.sayError(c, id, errBulkPending)
		return
	}
	e.say(c, func(b []byte) []byte { return frame.AppendFields(b, id.Value, fields) })
}

// share queues frames that other connections may get too.
func (e *Edge) share(c *Conn, events run) {
	cost := e.outputOf(c).share(events)
	e.counters.Deliveries += uint64(len(events.ends))
	c.gathered.events += cost
	c.account.unwritten.events += cost
}

func (c *Conn) takesEvents() bool {
	return (c.output == nil || c.output.eventCost < maxOutput) && c.agentTakesEvents()
}

// agentTakesEvents holds back only tokens' holders. Without tokens, strangers to each other share a name.
func (c *Conn) agentTakesEvents() bool {
	return c.grant == nil || c.account.unwritten.events < maxAgentEvents
}

// onWritten frees what the driver pulled last.
func (e *Edge) onWritten(c *Conn) {
	if a := c.account; a != nil {
		a.unwritten.events -= c.pulled.events
		a.unwritten.bulk -= c.pulled.bulk
		e.bulk -= c.pulled.bulk
		c.pulled = unwritten{}
	}
}

// passTurn ends each Pull. An idle connection that its agent's limit holds back gets in line. Only
// the first in line is woken, since there may be room for one; its own Pull wakes the next.
func (e *Edge) passTurn(c *Conn, heldBack bool) {
	a := c.account
	switch {
	case a == nil:
		return
	case heldBack && c.turn == nil:
		c.turn = a.heldBack.PushBack(c)
	case !heldBack && c.turn != nil:
		a.heldBack.Remove(c.turn)
		c.turn = nil
	}
	if a.heldBack.Len() > 0 && c.agentTakesEvents() {
		next, _ := a.heldBack.Front().Value.(*Conn)
		e.wake(next)
	}
}
