package edge

import (
	"fmt"
	"time"

	"github.com/groupserver/groupserver/internal/frame"
	"github.com/groupserver/groupserver/internal/hubwire"
)

// Submit takes a client's next request, and keeps no reference to it. It returns
// false if there is no room: stop reading, and submit the same request again once
// the connection is woken and HasRoom.
func (e *Edge) Submit(now time.Duration, c *Conn, r *frame.Request) bool {
	if c.closed || c.finishing {
		return true
	}
	if e.backlog >= maxBacklog && !c.starved {
		c.starved = true
		e.starved = append(e.starved, c)
	}
	if c.stalled = !e.HasRoom(c); c.stalled {
		return false
	}
	content := e.contentOf(r)
	if p := c.original(r, content); p != nil {
		p.id = r.ID
		e.await(now, c, p)
		return true
	}
	if c.phase == fresh && r.Op != frame.Hello && r.Refusal == nil {
		e.greetImplicitly(now, c)
	}
	p := e.enqueue(now, c, r)
	p.content, p.after = content, r.After
	if r.AfterPos.Set {
		p.after = r.AfterPos
	}
	if changesSubscription(r.Op) {
		p.channel = string(r.Channel)
	}
	if c.phase == greeting {
		p.request = cloneRequest(r)
		c.held++
		return true
	}
	if e.dispatch(c, p, r); p.stage == decided {
		e.settle(c)
	}
	return true
}

// dispatch sends a request to the group, or decides it here.
func (e *Edge) dispatch(c *Conn, p *pending, r *frame.Request) {
	p.stage = decided
	switch {
	case r.Refusal == nil && c.phase == sessionless && needsSession(r.Op):
		p.refusal = errNeedsSession
	case r.Op == frame.Hello:
		e.greet(c, p, r)
	case r.Refusal != nil:
	case c.phase == denied:
		p.refusal = c.denial
	default:
		e.forward(c, p, r)
	}
}

func (e *Edge) forward(c *Conn, p *pending, r *frame.Request) {
	if r.Op == frame.Unsubscribe { // The group never sees this name.
		if err := hubwire.CheckPattern(r.Channel); err != nil {
			p.refusal = &frame.Error{Code: frame.BadRequest, Message: err.Error()}
			return
		}
	}
	if r.Op == frame.Subscribe {
		e.channelNamed(p.channel).subscribing++
	}
	p.stage = sent
	q := translate(r)
	q.Conn, q.Handle, q.Fence = c.number, c.handle, c.fence
	q.Sessionless, q.Agent = c.phase == sessionless, c.agent
	e.send(&q)
}

// onReply takes the reply to a connection's oldest request.
func (e *Edge) onReply(m *hubwire.Message) error {
	if m.Conn == probeConn && e.probe.underWay {
		e.probe.underWay = false
		return nil
	}
	c := e.conns[m.Conn]
	if c == nil || c.queue.len() == 0 || !repliesTo(m, c.queue.at(0)) {
		return fmt.Errorf("the group sent a reply to connection %d that no request asked for", m.Conn)
	}
	switch p := c.queue.at(0); p.op {
	case frame.Hello:
		e.onGreeted(c, p, m)
	case frame.Subscribe:
		e.onSubscribed(c, p, m)
	default:
		e.onAnswer(c, p, m)
	}
	e.dequeue(c)
	e.settle(c)
	return nil
}

func repliesTo(m *hubwire.Message, p *pending) bool {
	if p.op == frame.Hello {
		return m.Kind == hubwire.KindWelcome || m.Code != hubwire.OK
	}
	return m.Kind != hubwire.KindWelcome && p.id == frame.Number{Value: m.ID, Set: m.HasID}
}

func (e *Edge) onAnswer(c *Conn, p *pending, m *hubwire.Message) {
	if m.Kind == hubwire.KindDeferred {
		c.onDeferred(p, m)
		return
	}
	if m.Code != hubwire.OK {
		e.refuse(c, p, errorIn(m))
		return
	}
	if s := c.subscriptions[p.channel]; s != nil && p.op == frame.Unsubscribe {
		e.drain(s)
	}
	if p.op == frame.Bye {
		c.phase, c.finishing = ended, true
	}
	if p.id.Set && p.answerable() {
		e.say(c, func(b []byte) []byte { return appendAnswer(b, p, m) })
	}
}

func appendAnswer(b []byte, p *pending, m *hubwire.Message) []byte {
	if p.op == frame.Publish {
		return frame.AppendOffset(b, p.id.Value, m.Last)
	}
	return frame.AppendFields(b, p.id.Value, m.Fields)
}

func (e *Edge) refuse(c *Conn, p *pending, reason *frame.Error) {
	if p.answerable() {
		e.sayError(c, p.id, reason)
	}
}

// answerLocally answers a request that the group never saw: a refused one, or a
// hello whose welcome came after its timeout.
func (e *Edge) answerLocally(c *Conn, p *pending) {
	if p.refusal != nil {
		e.refuse(c, p, p.refusal)
	} else {
		e.welcome(c, p)
	}
}
