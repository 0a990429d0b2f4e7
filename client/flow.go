package client

import (
	"cmp"
	"math/rand/v2"
	"time"
)

// flow is where a subscription stands with the gateway. The protocol has no credit, and to
// stop reading the connection would hold up all else, so a full subscription unsubscribes for a while.
type flow uint8

const (
	stopped  flow = iota
	starting      // a subscribe is under way
	flowing
	stopping // an unsubscribe is under way, and events may still come
)

// delivery is one result of Next.
type delivery struct {
	event  Event
	gap    *GapError
	cursor uint64
	cost   int
}

// The client's lock is held in all that follows.

func (s *Subscription) place(cursor uint64) { s.placed, s.received, s.read = true, cursor, cursor }

func (s *Subscription) behind(cursor uint64) Selection {
	selection := Selection{Channel: s.channel, Incarnation: s.incarnation}
	if s.placed {
		selection.After = &cursor
	}
	return selection
}

// steer does whatever a change has made due. It keeps at most one request under way.
func (s *Subscription) steer() {
	switch c := s.client; {
	case s.flow == stopped && s.err != nil:
		if s.over && c.feeds[s.channel] == s {
			delete(c.feeds, s.channel)
		}
	case c.unusable() != nil:
	case s.flow == stopped && s.unreadBytes <= resumeBytes:
		s.request(starting)
	case s.flow == flowing && (s.err != nil || s.unreadBytes >= pauseBytes):
		s.request(stopping)
	}
}

// request does not wait for room in the queue, since there is only one for each subscription.
func (s *Subscription) request(change flow) *request {
	f := op("unsubscribe").text("channel", s.channel)
	if change == starting {
		f = s.behind(s.received).fields()
	}
	r := s.client.queue.add(f.encoded)
	s.flow, r.feed = change, s
	s.client.changed.Broadcast()
	return r
}

func (s *Subscription) end(cause error) {
	s.err = cmp.Or(s.err, cause)
	s.readable.Broadcast()
	s.steer()
}

// onNewConnection leaves a request that is under way to be sent again as it is.
func (s *Subscription) onNewConnection() {
	if s.flow == flowing {
		s.flow = stopped
	}
	s.steer()
}

func (s *Subscription) onAnswer(in *inbound) {
	asked := s.flow
	if in.Code == codeRateLimited && !s.awaited {
		s.repeatLater(asked)
		return
	}
	s.flow, s.awaited = stopped, false
	switch {
	case in.Op == "error":
		s.end(in.asError())
		return
	case asked == starting:
		s.flow, s.dropping, s.incarnation, s.head = flowing, false, in.Incarnation, s.cursorOf(in)
		if !s.placed {
			s.place(*cmp.Or(in.After, &s.head))
		}
	}
	s.steer()
}

// repeatLater keeps a subscription that a rate limit has hit, as when many are renewed at once.
func (s *Subscription) repeatLater(change flow) {
	c := s.client
	time.AfterFunc(rand.N(c.timing.maxBackoff), func() {
		c.update(func() {
			if c.unusable() == nil {
				s.request(change)
			}
		})
	})
}

// onEnded takes the gateway's word that it has ended the subscription.
func (s *Subscription) onEnded(cause error) {
	if s.flow == flowing {
		s.flow = stopped
	}
	s.end(cause)
}

func (s *Subscription) cursorOf(in *inbound) uint64 {
	switch {
	case s.pattern:
		return in.Pos
	case in.Op == "gap":
		return in.Last
	}
	return in.Offset
}

func (s *Subscription) onDelivery(in *inbound) {
	s.dropping = s.dropping || s.unreadBytes >= maxUnreadBytes
	if s.dropping || s.err != nil || s.flow == stopped || s.flow == starting {
		return
	}
	d := delivery{cursor: s.cursorOf(in), cost: eventOverhead + 2*len(in.text)} // It is held as a frame and as data.
	switch {
	case s.pattern && in.Op == "gap": // It may have the position of the frame before it.
		d.gap, d.cursor = &GapError{Channel: in.Channel, First: in.First, Last: in.Last}, max(d.cursor, s.received)
	case d.cursor == 0 && in.Op == "gap":
		s.client.usesCausal, d.gap = true, &GapError{Channel: in.Channel}
	case d.cursor == 0:
		s.client.usesCausal, d.event = true, in.event()
	case d.cursor <= s.received:
		s.client.log.Error("the gateway repeated an event, which was dropped", "channel", s.channel, "at", d.cursor)
		return
	case in.Op == "event":
		d.event = in.event()
	default:
		d.gap = &GapError{Channel: in.Channel, First: max(in.First, s.received+1), Last: in.Last}
	}
	s.unread, s.unreadBytes, s.received = append(s.unread, d), s.unreadBytes+d.cost, d.cursor
	s.readable.Broadcast()
	s.steer()
}
