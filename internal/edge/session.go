package edge

import (
	"bytes"
	"encoding/hex"
	"time"

	"github.com/groupserver/groupserver/internal/frame"
	"github.com/groupserver/groupserver/internal/hubwire"
)

// phase is where a connection stands with its session.
type phase uint8

const (
	fresh     phase = iota // the next request opens a session, hello or not
	greeting               // a hello is under way, and other requests are held
	inSession              // requests go to the group
	// denied follows a refused hello. Only a new hello opens a session: requests meant
	// for the old one would take effect a second time in any other.
	denied
	ended
	sessionless // it never has a session, and requests go in its agent's name
)

const (
	sessionIDBytes = 16
	agentNameBytes = 6
)

var errSecondHello = frame.Errorf(frame.BadRequest, "this connection already has a session; send hello once, before any other request")

// hello is what a welcome is made from.
type hello struct {
	content uint64
	batch   bool
	session []byte
	lastID  uint64
}

func (e *Edge) greetImplicitly(now time.Duration, c *Conn) {
	// Nobody learns this session's id, so it need not outlive the connection.
	r := frame.Request{Op: frame.Hello, TTLMillis: frame.Some(0)}
	p := e.enqueue(now, c, &r)
	p.implicit = true
	e.greet(c, p, &r)
}

func (e *Edge) greet(c *Conn, p *pending, r *frame.Request) {
	unbound := c.phase == fresh || c.phase == denied
	switch {
	case r.Refusal != nil:
		if unbound {
			c.deny(r.Refusal)
		}
	case unbound:
		e.sendHello(c, p, r)
	case c.hello == nil || c.hello.content != p.content:
		p.refusal = errSecondHello
	}
}

func (e *Edge) sendHello(c *Conn, p *pending, r *frame.Request) {
	q := hubwire.Request{
		Op: hubwire.OpHello, Conn: c.number, Session: r.Session, Resume: len(r.Session) > 0, Agent: r.Agent,
		TTL: r.TTLMillis.Value, HasTTL: r.TTLMillis.Set, Attempt: r.Attempt,
	}
	if c.grant != nil {
		q.Agent = c.grant.Agent // Which also keeps it from resuming another's session.
	}
	if !q.Resume {
		q.Session = e.randomName("", sessionIDBytes)
		if len(q.Agent) == 0 {
			q.Agent = e.randomName("agent-", agentNameBytes)
		}
	}
	c.phase, p.stage = greeting, sent
	c.hello = &hello{content: p.content, batch: r.Batch, session: bytes.Clone(q.Session)}
	e.send(&q)
}

func (e *Edge) randomName(prefix string, size int) []byte {
	b := make([]byte, size)
	e.config.Random(b)
	return hex.AppendEncode([]byte(prefix), b)
}

func (e *Edge) onGreeted(c *Conn, p *pending, m *hubwire.Message) {
	switch {
	case m.Kind == hubwire.KindWelcome:
		c.phase, c.handle, c.fence, c.resumedAt = inSession, m.Handle, m.Fence, m.LastID
		c.agent, c.hello.lastID = bytes.Clone(m.Agent), m.LastID
		e.welcome(c, p)
	case p.implicit:
		c.deny(errorIn(m))
	default:
		c.deny(errorIn(m))
		e.refuse(c, p, errorIn(m))
	}
	for c.held > 0 && c.phase != greeting {
		next := c.queue.at(c.queue.len() - c.held)
		c.held--
		e.dispatch(c, next, next.request)
		next.request = nil
	}
}

// welcome answers a hello. After a timeout it keeps the answer for the hello's resend.
func (e *Edge) welcome(c *Conn, p *pending) {
	switch h := c.hello; {
	case p.implicit:
		c.hello = nil
	case h == nil:
		e.refuse(c, p, errSecondHello)
	case p.answerable():
		c.hello, c.batch = nil, h.batch
		e.say(c, func(b []byte) []byte {
			return frame.AppendWelcome(b, p.id, c.agent, h.session, h.lastID, e.tokenLife(c))
		})
		e.passNotices(c)
	}
}

func (c *Conn) deny(reason *frame.Error) {
	c.phase, c.hello = denied, nil
	c.denial = frame.Errorf(reason.Code, "this connection has no session, so send a new hello; the last was refused: %s", reason.Message)
}
