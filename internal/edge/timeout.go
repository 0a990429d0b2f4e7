package edge

import (
	"slices"
	"time"

	"github.com/groupserver/groupserver/internal/frame"
)

const noAnswer = "no majority of the group has answered for %v; the request keeps its place, so "

var (
	errTimeout      = frame.Errorf(frame.Timeout, noAnswer+"send it again with the same id", AnswerTimeout)
	errTimeoutHello = frame.Errorf(frame.Timeout, noAnswer+"send the same hello again", AnswerTimeout)
	errTimeoutNoID  = frame.Errorf(frame.Timeout, noAnswer+"do not send it again: without an id it could take effect twice", AnswerTimeout)
)

// Tick times out the requests that are due. Call it a few times a second, with the
// same clock as Submit.
func (e *Edge) Tick(now time.Duration) {
	e.Expire(now)
	e.sweepAccounts()
	if e.mesh != nil {
		e.serveSpeakers()
	}
	e.timed = slices.DeleteFunc(e.timed, func(c *Conn) bool {
		if !c.closed && c.due <= now {
			e.timeOut(now, c)
		}
		if len(c.calls) > 0 {
			e.watchCalls(now, c)
		}
		if c.queue.len() == 0 {
			c.queue = queue{} // An idle connection keeps no ring.
		}
		c.timed = c.queue.len()+len(c.calls) > 0 && !c.closed
		return !c.timed
	})
}

func (e *Edge) timeOut(now time.Duration, c *Conn) {
	c.due = now + AnswerTimeout
	for i := range c.queue.len() {
		p := c.queue.at(i)
		switch due := e.deadlineOf(p); {
		case p.late:
		case due > now:
			c.due = min(c.due, due)
		default:
			e.answerLate(c, p)
			c.stopAwaiting(p)
		}
	}
	e.settle(c)
}

// deadlineOf allows for a queue that moves, since overload must not pass for the loss of a majority.
// Clients tell a live gateway by its answer to a hello or a ping, so those get no more time.
func (e *Edge) deadlineOf(p *pending) time.Duration {
	if p.op == frame.Hello || p.op == frame.Ping {
		return p.due
	}
	return min(max(p.due, e.repliedAt+AnswerTimeout), p.due-AnswerTimeout+longestWait)
}

func (e *Edge) answerLate(c *Conn, p *pending) {
	switch {
	case p.implicit:
	case p.refusal != nil || p.stage == decided || p.op == frame.Auth:
		e.answerLocally(c, p)
		p.told = true
	case p.op == frame.Hello:
		e.sayError(c, p.id, errTimeoutHello)
	case p.id.Set:
		e.sayError(c, p.id, errTimeout)
	default:
		e.sayError(c, p.id, errTimeoutNoID)
	}
}

func (e *Edge) await(now time.Duration, c *Conn, p *pending) {
	p.late, p.due = false, now+AnswerTimeout
	c.awaited++
	c.awaitedBytes += p.cost
	if !c.timed {
		c.timed, c.due = true, p.due
		e.timed = append(e.timed, c)
	}
}

func (c *Conn) stopAwaiting(p *pending) {
	p.late, p.waited = true, true
	c.awaited--
	c.awaitedBytes -= p.cost
}

// original returns the timed-out request that r repeats, if it is still under way.
// Waiting for that one again, in place of sending a copy, keeps the queue from
// growing however long the group is away.
func (c *Conn) original(r *frame.Request, content uint64) *pending {
	if c.awaited == c.queue.len() || r.Refusal != nil || r.Op == frame.Auth || !r.ID.Set && r.Op != frame.Hello {
		return nil
	}
	for i := c.queue.len() - 1; i >= 0; i-- {
		p := c.queue.at(i)
		sameID := p.id == r.ID || r.Op == frame.Hello
		if p.late && sameID && p.content == content && p.stage != decided && p.refusal == nil && !p.implicit {
			return p
		}
		if !p.late && changesSubscription(p.op) && changesSubscription(r.Op) && p.channel == string(r.Channel) {
			return nil // These run afresh, so r must not overtake that one.
		}
	}
	return nil
}

func changesSubscription(op frame.Op) bool { return op == frame.Subscribe || op == frame.Unsubscribe }
