package edge

import (
	"time"

	"github.com/groupserver/groupserver/internal/frame"
	"github.com/groupserver/groupserver/internal/hubwire"
)

type stage uint8

const (
	held    stage = iota // waits for hello's answer
	sent                 // waits for the group's reply
	decided              // has its answer from the edge, and waits for those before it
)

// pending is a request under way.
type pending struct {
	op       frame.Op
	stage    stage
	late     bool   // it has timed out, and has not been sent again
	waited   bool   // it has timed out, whether or not it was sent again
	told     bool   // at its timeout it got its own answer
	implicit bool   // a hello that the client did not send
	blind    bool   // an unbind whose sender may not see what was bound
	number   uint64 // counts the connection's requests, those in its lane too
	id       frame.Number
	cost     int
	due      time.Duration
	content  uint64 // a hash, to recognise a resend
	// causalNews is mesh.news as of a publish whose channel was known not to be causal, or else zero.
	causalNews uint64

	channel string // of a subscribe or an unsubscribe
	after   frame.Number
	request *frame.Request // while held
	refusal *frame.Error
}

// answerable reports whether the client is owed an answer. A request with an id
// gets just one, and timeout counts. Without an id there is no sending it again, so
// its outcome still matters.
func (p *pending) answerable() bool {
	return !p.late || !p.id.Set && p.op != frame.Hello && !p.told
}

// queue is a ring of pending requests that grows by doubling.
type queue struct {
	ring        []pending
	head, count int
}

func (q *queue) len() int { return q.count }

func (q *queue) at(i int) *pending { return &q.ring[(q.head+i)&(len(q.ring)-1)] }

// push adds a zero request. Earlier pointers into the queue are no longer valid.
func (q *queue) push() *pending {
	if q.count == len(q.ring) {
		ring := make([]pending, max(1, 2*len(q.ring)))
		n := copy(ring, q.ring[q.head:])
		copy(ring[n:], q.ring[:q.head])
		q.ring, q.head = ring, 0
	}
	q.count++
	return q.at(q.count - 1)
}

func (q *queue) pop() {
	*q.at(0) = pending{}
	q.head = (q.head + 1) & (len(q.ring) - 1)
	q.count--
}

func (e *Edge) enqueue(now time.Duration, c *Conn, r *frame.Request) *pending {
	p := c.queue.push()
	c.numbered++
	p.op, p.number, p.id, p.refusal = r.Op, c.numbered, r.ID, r.Refusal
	p.cost = requestOverhead + len(r.Channel) + len(r.Name) + len(r.Key) + len(r.Data) + len(r.Partners)*hubwire.MaxAgent
	if r.Op.Lists() && r.Refusal == nil {
		p.cost = listCost
	}
	e.addBacklog(c, p.cost)
	e.await(now, c, p)
	return p
}

func (e *Edge) dequeue(c *Conn) {
	p := c.queue.at(0)
	if !p.late {
		c.stopAwaiting(p)
	}
	e.addBacklog(c, -p.cost)
	c.queue.pop()
}
