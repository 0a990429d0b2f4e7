package edge

import (
	"container/list"
	"maps"
	"slices"
	"time"

	"github.com/groupserver/groupserver/internal/access"
	"github.com/groupserver/groupserver/internal/frame"
	"github.com/groupserver/groupserver/internal/hubwire"
)

// Conn is one client's connection.
type Conn struct {
	// Owner is the driver's, for finding the socket of a connection that is woken.
	Owner any

	number        uint64
	phase         phase
	handle, fence uint64
	agent         []byte       // from its welcome on, unless it is sessionless
	hello         *hello       // until the client has its welcome
	denial        *frame.Error // the answer to every request while there is no session
	batch         bool

	stranger   *stranger     // while a guarded edge waits for its token
	grant      *access.Grant // from then on
	expiryRank int           // its place in Edge.expiries, from 1
	account    *account      // from before its first request goes to the group
	recheckAt  time.Duration // when its subscriptions may next be checked against other patterns
	resumedAt  uint64        // the last_id of its welcome
	resends    int           // how many requests up to that id it has sent

	queue                     queue // requests under way, in the client's order
	held                      int   // how many at the queue's end wait for hello's answer
	awaited                   int   // how many have not timed out
	awaitedBytes, queuedBytes int
	due                       time.Duration // no request times out before this

	numbered uint64 // how many requests it has made
	lane     *lane  // nil until it uses a causal channel
	calls    []call // oldest first
	notices  []run  // terminated frames that wait for the welcome

	subscriptions    map[string]*subscription
	ready            []*subscription // those with something to send, in turn
	output           *Output
	gathered, pulled unwritten     // of output, and of the one that the driver is writing
	turn             *list.Element // in account.heldBack

	finishing bool   // read no more, and close once no request is awaited
	cause     string // the code of the error that closes it
	closed    bool   // nothing more is read, or added to the output

	seated       bool     // it counts toward the limits on connections
	stalled      bool     // Submit has turned a request away
	woken, timed bool     // it is in the Edge's list of that name
	starvedBy    *backlog // the one that it waits for
}

// Open adds a connection. Ask Refusal first.
func (e *Edge) Open(owner any) *Conn {
	e.lastConn++
	c := &Conn{Owner: owner, number: e.lastConn}
	if e.conns[c.number] = c; e.config.Guarded {
		e.addStranger(c)
	} else {
		e.seat(c)
	}
	return c
}

// Close says that the connection's socket is gone. Requests that were submitted
// still take effect, and then the session's time to live starts. It may be repeated.
func (e *Edge) Close(c *Conn) {
	e.hangUp(c)
	e.unseat(c)
	e.onWritten(c)
	c.pulled, c.gathered = c.gathered, unwritten{}
	e.onWritten(c)
	e.passTurn(c, false)
	if c.output != nil {
		c.output.Release()
		c.output = nil
	}
}

// Finish drops the connection's further requests, and closes it once the earlier
// ones have their answers. Cause is the code of the error that explains it.
func (e *Edge) Finish(c *Conn, cause string) {
	if !c.closed {
		c.finishing, c.cause = true, cause
		e.settle(c)
	}
}

// Abort closes the connection now, with an error that answers no request.
func (e *Edge) Abort(c *Conn, reason *frame.Error) {
	if !c.closed {
		e.sayError(c, frame.Number{}, reason)
		c.cause = reason.Code
		e.sayGoodbye(c)
	}
}

func (e *Edge) sayGoodbye(c *Conn) {
	out := e.outputOf(c)
	out.Last, out.Cause = true, c.cause
	e.wake(c) // Even if it had output, since its driver may be waiting for something else.
	e.hangUp(c)
}

func (e *Edge) hangUp(c *Conn) {
	if c.closed {
		return
	}
	c.closed, c.ready, c.calls = true, nil, nil
	for _, name := range slices.Sorted(maps.Keys(c.subscriptions)) {
		e.unsubscribe(c.subscriptions[name])
	}
	c.stopStarving()
	e.forgetStranger(c)
	e.expiries.remove(c)
	e.settle(c)
}

// settle does whatever a change in the connection's queue or phase has made due.
func (e *Edge) settle(c *Conn) {
	for c.queue.len() > 0 && c.queue.at(0).stage == decided {
		e.answerLocally(c, c.queue.at(0))
		e.dequeue(c)
	}
	if c.lane != nil {
		e.runLane(c)
	}
	if c.stalled && e.HasRoom(c) {
		e.wake(c)
	}
	switch {
	case c.closed:
		e.leave(c)
	case c.finishing && c.awaited+len(c.calls)+c.laneLen() == 0:
		e.sayGoodbye(c)
	}
}

// leave tells the group that a closed connection is gone, and forgets it after its last reply.
func (e *Edge) leave(c *Conn) {
	if c.phase == inSession {
		c.phase = ended
		e.send(&hubwire.Request{Op: hubwire.OpDisconnect, Conn: c.number, Handle: c.handle, Fence: c.fence})
	}
	if c.queue.len() == 0 {
		delete(e.conns, c.number)
	}
}

// HasRoom reports whether Submit would take a request.
func (e *Edge) HasRoom(c *Conn) bool {
	return c.closed || c.starvedBy == nil &&
		c.awaited+len(c.calls)+c.laneLen() < maxAwaited && c.awaitedBytes < maxAwaitedBytes &&
		c.queue.len() < maxQueued && c.queuedBytes < maxQueuedBytes &&
		(c.output == nil || len(c.output.own.text) < maxUnreadAnswers)
}

// Closed reports whether the connection takes no more requests.
func (c *Conn) Closed() bool { return c.closed || c.finishing }

// HasOutput reports whether Pull has work to do.
func (c *Conn) HasOutput() bool { return c.output != nil || len(c.ready) > 0 }

// Pull returns the connection's next frames, or nil if there are none for now. Call
// it only when the last ones have been written: that is what paces a reader.
func (e *Edge) Pull(c *Conn) *Output {
	e.onWritten(c)
	for len(c.ready) > 0 && c.takesEvents() {
		s := c.ready[0]
		c.ready = c.ready[1:]
		if len(c.ready) == 0 {
			c.ready = nil
		}
		e.feed(s)
	}
	e.startReads()
	out := c.output
	if e.passTurn(c, out == nil && len(c.ready) > 0); out == nil {
		return nil
	}
	c.output, c.pulled, c.gathered = nil, c.gathered, unwritten{}
	out.seal()
	out.Batch = c.batch
	if c.stalled {
		e.wake(c)
	}
	return out
}

func (e *Edge) outputOf(c *Conn) *Output {
	if c.output == nil {
		c.output = newOutput()
		e.wake(c)
	}
	return c.output
}

// say queues the frame that encode appends.
func (e *Edge) say(c *Conn, encode func([]byte) []byte) {
	if !c.closed {
		own := &e.outputOf(c).own
		own.add(encode(own.text))
	}
}

func (e *Edge) sayError(c *Conn, id frame.Number, reason *frame.Error) {
	if !c.closed {
		e.counters.Errors[reason.Code]++
	}
	e.say(c, func(b []byte) []byte { return frame.AppendError(b, id, reason) })
}
