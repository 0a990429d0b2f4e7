package edge

import (
	"cmp"
	"container/list"
	"slices"

	"github.com/groupserver/groupserver/internal/frame"
	"github.com/groupserver/groupserver/internal/hubwire"
)

var (
	errDeleted = frame.Errorf(frame.ChannelDeleted,
		"the channel was deleted, which ends this subscription; subscribe again to follow the name from offset 1")
	errTooManySubscriptions = frame.Errorf(frame.LimitExceeded,
		"a connection may have %d subscriptions; unsubscribe from some, or open another connection", maxSubscriptions)
	errAgentSubscriptions = frame.Errorf(frame.LimitExceeded,
		"an agent may have %d subscriptions on a gateway; unsubscribe from some, or use patterns", maxAgentSubscriptions)
	errAllSubscriptions = frame.Errorf(frame.LimitExceeded, "this gateway has its limit of %d subscriptions; use another", maxAllSubscriptions)
)

// subscriptionState says what a subscription waits for, and so which list holds it.
type subscriptionState uint8

const (
	unlisted subscriptionState = iota // being fed, or over
	ready                             // its connection's Pull: Conn.ready
	caughtUp                          // a new event: counted in channel.caughtUp
	inLine                            // a turn to read history: Edge.readers
	deferred                          // a place in that line: account.deferred
	reading                           // a page: read.waiting
)

// subscription is a connection's cursor in a channel.
type subscription struct {
	conn    *Conn
	channel *channel
	index   int    // in channel.subscribers
	next    uint64 // the first offset not yet sent
	// joined is the channel's last offset when the subscription began. Later events
	// reached the gateway for this subscriber, so a trim does not take them from it.
	joined uint64
	pos    uint64 // for a pattern, the position up to which all is sent
	state  subscriptionState
	turn   *list.Element // while inLine or deferred
	// opening is set, and it is unlisted, until a causal subscribe is answered.
	opening *opening
}

func (e *Edge) onSubscribed(c *Conn, p *pending, m *hubwire.Message) {
	ch := e.channels[p.channel]
	if m.Code != hubwire.OK {
		e.refuse(c, p, errorIn(m))
	} else {
		ch.incarnation = m.Incarnation
		if ch.causal = ch.causal || e.causalNamed(ch.name) != nil; ch.pattern {
			e.patterns.Set(ch.name, ch)
		} else {
			e.learn(ch, m.First, m.Last)
		}
		// After a timeout the client has no answer, and no event may come before one.
		if p.answerable() && !c.closed {
			e.subscribe(c, p, ch, m)
		}
	}
	ch.subscribing--
	e.dropIfUnused(ch)
}

func (e *Edge) subscribe(c *Conn, p *pending, ch *channel, m *hubwire.Message) {
	// The grant may have changed while the request was under way.
	if refusal := cmp.Or(forbidReading(c.grant, ch.name), e.subscriptionsRefusal(c, p.channel)); refusal != nil {
		e.refuse(c, p, refusal)
		return
	}
	s := &subscription{conn: c, channel: ch, next: ch.last + 1, joined: ch.last, pos: m.Last}
	acked := frame.Number{Value: m.Acked, Set: m.HasAcked && !p.after.Set}
	old := c.subscriptions[p.channel]
	switch {
	case old != nil && old.channel == ch:
		e.begin(old, true)
		s.next, s.joined, s.pos = old.next, old.joined, old.pos // Starting at the end would skip what it has yet to send.
		e.unsubscribe(old)
	case old != nil:
		e.drain(old)
	}
	switch {
	case ch.causal:
	case p.after.Set && ch.pattern:
		s.next, s.pos = offTrack, p.after.Value
	case p.after.Set:
		s.next, s.joined = p.after.Value+1, ch.last
	case acked.Set:
		s.next = acked.Value + 1
	}
	switch {
	case ch.causal:
		e.openCausal(p, s, old != nil && old.channel == ch)
	case p.id.Set && ch.pattern:
		e.say(c, func(b []byte) []byte { return frame.AppendPatternSubscribed(b, p.id.Value, m.Last, ch.incarnation) })
	case p.id.Set:
		e.say(c, func(b []byte) []byte { return frame.AppendSubscribed(b, p.id.Value, ch.last, ch.incarnation, acked) })
	}
	s.index = len(ch.subscribers)
	ch.subscribers = append(ch.subscribers, s)
	if c.subscriptions == nil {
		c.subscriptions = map[string]*subscription{}
	}
	c.subscriptions[p.channel] = s
	c.account.subscriptions++
	if e.subscriptions++; !ch.causal {
		e.makeReady(s)
	}
}

func (e *Edge) subscriptionsRefusal(c *Conn, channel string) *frame.Error {
	switch {
	case c.subscriptions[channel] != nil:
	case len(c.subscriptions) >= maxSubscriptions:
		return errTooManySubscriptions
	case c.account.subscriptions >= maxAgentSubscriptions:
		return errAgentSubscriptions
	case e.subscriptions >= maxAllSubscriptions:
		return errAllSubscriptions
	}
	return nil
}

// drain ends a subscription after the events that are at hand, so that a client
// which keeps up has all that was published before it left.
func (e *Edge) drain(s *subscription) {
	if s.channel.causal {
		e.begin(s, false)
		if e.feedCausal(s.conn); s.conn.subscriptions[string(s.channel.name)] == s {
			e.end(s)
		}
		return
	}
	e.unlist(s)
	for s.next <= s.channel.last && s.conn.takesEvents() {
		if !e.sendNext(s) {
			break
		}
	}
	e.end(s)
}

// end is unsubscribe, with the notice that a deleted channel's subscriber is owed.
func (e *Edge) end(s *subscription) {
	if s.channel.deleted {
		e.say(s.conn, func(b []byte) []byte { return frame.AppendChannelError(b, s.channel.name, errDeleted) })
	}
	e.unsubscribe(s)
}

func (e *Edge) unsubscribe(s *subscription) {
	e.unlist(s)
	ch := s.channel
	s.opening = nil
	delete(s.conn.subscriptions, string(ch.name))
	s.conn.account.subscriptions--
	e.subscriptions--
	last := len(ch.subscribers) - 1
	ch.subscribers[s.index] = ch.subscribers[last]
	ch.subscribers[s.index].index = s.index
	ch.subscribers = slices.Delete(ch.subscribers, last, last+1)
	e.dropIfUnused(ch)
}

func (e *Edge) unlist(s *subscription) {
	is := func(other *subscription) bool { return other == s }
	switch s.state {
	case ready:
		s.conn.ready = slices.DeleteFunc(s.conn.ready, is)
	case caughtUp:
		s.channel.caughtUp--
	case inLine:
		e.leaveLine(s)
	case deferred:
		s.conn.account.deferred.Remove(s.turn)
	case reading:
		for _, r := range e.reads {
			r.waiting = slices.DeleteFunc(r.waiting, is)
		}
	case unlisted:
	}
	s.state, s.turn = unlisted, nil
}

func (e *Edge) makeReady(s *subscription) {
	if s.state != ready {
		e.unlist(s)
		s.state = ready
		s.conn.ready = append(s.conn.ready, s)
		e.wake(s.conn)
	}
}
