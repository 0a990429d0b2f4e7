package edge

import (
	"fmt"
	"time"

	"github.com/groupserver/groupserver/internal/frame"
	"github.com/groupserver/groupserver/internal/hubwire"
)

// Submit takes a client's next request, which it may change, and keeps no reference to
// it. It returns false if there is no room: stop reading, and submit the same request
// again once the connection is woken and HasRoom.
func (e *Edge) Submit(now time.Duration, c *Conn, r *frame.Request) bool {
	if e.Expire(now); c.Closed() {
		return true
	}
	e.checkBacklogs(c, r)
	if c.stalled = !e.HasRoom(c); c.stalled {
		return false
	}
	if e.counters.Requests[r.Op]++; r.Refusal == nil {
		r.Refusal = e.screen(c, r)
	}
	if e.accept(now, c, r); c.stranger != nil {
		e.countStrangersRequest(c)
	}
	return true
}

func (e *Edge) accept(now time.Duration, c *Conn, r *frame.Request) {
	content := e.contentOf(r)
	if p := c.original(r, content); p != nil {
		p.id = r.ID
		e.await(now, c, p)
		return
	}
	if e.mesh != nil && e.speak(c, r) {
		return
	}
	if c.phase == fresh && r.Op != frame.Hello && r.Op != frame.Auth && r.Refusal == nil {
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
	p.blind = r.Op == frame.Unbind && c.grant != nil && !c.grant.MaySubscribe(r.Name)
	if c.phase == greeting {
		p.request = cloneRequest(r)
		c.held++
	} else if e.dispatch(c, p, r); p.stage == decided {
		e.settle(c)
	}
}

// dispatch sends a request to the group, or decides it here.
func (e *Edge) dispatch(c *Conn, p *pending, r *frame.Request) {
	p.stage = decided
	switch {
	case r.Refusal == nil && c.phase == sessionless && needsSession(r.Op):
		p.refusal = errNeedsSession
	case r.Op == frame.Hello:
		e.greet(c, p, r)
	case r.Refusal != nil || r.Op == frame.Auth:
	case c.phase == denied:
		p.refusal = c.denial
	case e.overRate(c, r):
		p.refusal = e.errRate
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
	if e.mesh != nil && r.Op == frame.Publish && e.causalNamed(r.Channel) == nil {
		p.causalNews = e.mesh.news
	}
	p.stage = sent
	q := translate(r)
	q.Conn, q.Handle, q.Fence = c.number, c.handle, c.fence
	q.Sessionless, q.Agent = c.phase == sessionless, c.agent
	e.send(&q)
}

// onReply takes the reply to a connection's oldest request.
func (e *Edge) onReply(m *hubwire.Message) error {
	e.repliedAt = e.now
	if m.Conn == probeConn && e.probe.underWay {
		e.probe.underWay = false
		return nil
	}
	c := e.conns[m.Conn]
	if c == nil || c.queue.len() == 0 || !repliesTo(m, c.queue.at(0)) {
		return fmt.Errorf("the group sent a reply to connection %d that no request asked for", m.Conn)
	}
	switch p := c.queue.at(0); {
	case m.Kind == hubwire.KindReturned:
		if err := e.onReturned(c, p, m); err != nil {
			return err
		}
	case p.op == frame.Hello:
		e.onGreeted(c, p, m)
	case p.op == frame.Subscribe:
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
	if p.op == frame.Publish {
		e.counters.notePublish(max(e.now-(p.due-AnswerTimeout), 0))
	} else if s := c.subscriptions[p.channel]; s != nil && p.op == frame.Unsubscribe {
		e.drain(s)
	}
	if p.op == frame.Bye {
		c.phase, c.finishing = ended, true
		e.cutLane(c, p.number, errAfterBye)
	}
	switch {
	case !p.id.Set || !p.answerable():
	case p.op == frame.Publish && m.Last == 0:
		e.say(c, func(b []byte) []byte { return frame.AppendCausalPublished(b, p.id.Value) })
	case p.op == frame.Publish:
		e.say(c, func(b []byte) []byte { return frame.AppendOffset(b, p.id.Value, m.Last) })
	case p.blind:
		e.sayFields(c, p.op, p.id, nil)
	default:
		e.sayFields(c, p.op, p.id, m.Fields)
	}
}

func (e *Edge) refuse(c *Conn, p *pending, reason *frame.Error) {
	if p.answerable() {
		e.sayError(c, p.id, reason)
	}
}

// answerLocally answers a request that the group never saw: a refused one, an auth,
// or a hello whose welcome came after its timeout.
func (e *Edge) answerLocally(c *Conn, p *pending) {
	switch {
	case p.refusal != nil:
		e.refuse(c, p, p.refusal)
	case p.op != frame.Auth:
		e.welcome(c, p)
	case p.id.Set && p.answerable():
		e.say(c, func(b []byte) []byte { return frame.AppendAuthorized(b, p.id.Value, e.tokenLife(c)) })
	}
}
