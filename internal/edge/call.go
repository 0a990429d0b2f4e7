package edge

import (
	"slices"
	"time"

	"github.com/groupserver/groupserver/internal/frame"
	"github.com/groupserver/groupserver/internal/hubwire"
)

// probeConn is the number of no connection.
const probeConn = 0

var errSlowCall = frame.Errorf(frame.Timeout,
	"no majority of the replicas has finished this call in %v; it keeps its place, so if it has an id, send it again with that id", longestWait)

// call is a request that the group has ordered, and that waits for its service. It
// has left the queue, so it holds up no other.
type call struct {
	number uint64
	id     frame.Number
	since  time.Duration
}

// probe is a ping of the edge's own, which tells a slow service from a group that is away.
type probe struct {
	underWay bool
	sentAt   time.Duration
}

func (c *Conn) onDeferred(p *pending, m *hubwire.Message) {
	if p.answerable() && !c.closed {
		c.calls = append(c.calls, call{number: m.Call, id: p.id, since: p.due - AnswerTimeout})
	}
}

// onOutcome drops an outcome that nobody waits for. The group remembers it for the resend.
func (e *Edge) onOutcome(m *hubwire.Message) {
	c := e.conns[m.Conn]
	if c == nil {
		return
	}
	c.calls = slices.DeleteFunc(c.calls, func(k call) bool {
		switch {
		case k.number != m.Call:
			return false
		case m.Code != hubwire.OK:
			e.sayError(c, k.id, errorIn(m))
		case k.id.Set:
			e.sayFields(c, frame.Call, k.id, m.Fields)
		}
		return true
	})
	e.settle(c)
}

// watchCalls times out a connection's calls when the group is away, or a service far too slow.
func (e *Edge) watchCalls(now time.Duration, c *Conn) {
	if !e.probe.underWay && now-max(e.probe.sentAt, c.calls[0].since) >= probeInterval {
		e.probe = probe{underWay: true, sentAt: now}
		e.send(&hubwire.Request{Op: hubwire.OpPing, Conn: probeConn, Sessionless: true, Agent: []byte(Anonymous)})
	}
	away := e.probe.underWay && now-e.probe.sentAt >= AnswerTimeout
	c.calls = slices.DeleteFunc(c.calls, func(k call) bool {
		switch {
		case away && k.id.Set:
			e.sayError(c, k.id, errTimeout)
		case away:
			e.sayError(c, k.id, errTimeoutNoID)
		case now-k.since >= longestWait:
			e.sayError(c, k.id, errSlowCall)
		default:
			return false
		}
		return true
	})
	e.settle(c)
}
