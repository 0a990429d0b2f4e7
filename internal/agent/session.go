package agent

import (
	"cmp"
	"context"
	"fmt"
	"slices"
)

// Call is a request under way.
type Call struct {
	id           uint64
	fields       string
	subscription *subscription // Set on a subscribe request.
	answered     bool

	done   chan struct{}
	offset uint64
	data   []byte
	err    error
}

// Done is closed once Wait would not block.
func (c *Call) Done() <-chan struct{} { return c.done }

// Wait returns the offset in the request's answer.
func (c *Call) Wait(ctx context.Context) (uint64, error) {
	select {
	case <-c.done:
		return c.offset, c.err
	case <-ctx.Done():
		return 0, context.Cause(ctx)
	}
}

func (c *Call) finish(offset uint64, err error) {
	c.answered, c.offset, c.err = true, offset, err
	close(c.done)
}

type subscription struct {
	channel     string
	after       *uint64 // The last offset seen; nil until the group says where "now" is.
	incarnation []byte
	accepted    bool // The group has said "ok" once, so the caller relies on it.
}

func (s *subscription) fields() string {
	fields := `"op":"subscribe","channel":` + quote(s.channel)
	if s.after != nil {
		fields += fmt.Sprintf(`,"after":%d`, *s.after)
	}
	if s.incarnation != nil {
		fields += `,"incarnation":` + string(s.incarnation)
	}
	return fields
}

// session is all that outlives a connection. It does no I/O.
type session struct {
	id            string // Empty until the first welcome.
	lastID        uint64
	queue         []*Call // By id, from the oldest unanswered request on.
	queuedBytes   int
	sent          int // How much of the queue this connection has been given.
	subscriptions []*subscription
}

func (s *session) hasRoom() bool {
	return len(s.queue) < maxQueuedRequests && s.queuedBytes < maxQueuedBytes
}

func (s *session) hasUnsent() bool { return s.sent < len(s.queue) }

func (s *session) enqueue(fields string) *Call {
	s.lastID++
	call := &Call{id: s.lastID, fields: fields, done: make(chan struct{})}
	s.queue = append(s.queue, call)
	s.queuedBytes += len(fields)
	return call
}

func (s *session) subscribe(sub *subscription) *Call {
	call := s.enqueue(sub.fields())
	call.subscription = sub
	return call
}

// restart prepares for a new connection, which knows no request and no subscription.
func (s *session) restart() {
	s.sent = 0
	for _, sub := range s.subscriptions {
		// One still unanswered has had no event since it was queued, so it goes again as it is.
		if !slices.ContainsFunc(s.queue, func(c *Call) bool { return c.subscription == sub && !c.answered }) {
			s.subscribe(sub)
		}
	}
}

// renewable reports whether a new session could take over without the risk
// that a request takes effect twice.
func (s *session) renewable() bool {
	return !slices.ContainsFunc(s.queue, func(c *Call) bool { return !c.answered && c.subscription == nil })
}

// nextFrame takes unsent requests and returns them as a JSON array, or nil if
// all of them have been answered already.
func (s *session) nextFrame() []byte {
	var frame []byte
	separator := '['
	for ; s.hasUnsent(); s.sent++ {
		call := s.queue[s.sent]
		if call.answered {
			continue
		}
		if frame != nil && len(frame)+len(call.fields) > batchBytes {
			break
		}
		frame = fmt.Appendf(frame, `%c{"id":%d,"answered":%d,%s}`, separator, call.id, s.queue[0].id-1, call.fields)
		separator = ','
	}
	if frame == nil {
		return nil
	}
	return append(frame, ']')
}

// answer settles the request that in names. It fails if a subscription that the
// caller relies on could not be renewed.
func (s *session) answer(in *inbound) error {
	i, found := slices.BinarySearchFunc(s.queue, in.ID, func(c *Call, id uint64) int { return cmp.Compare(c.id, id) })
	if !found || s.queue[i].answered {
		return nil
	}
	call := s.queue[i]
	call.data = in.Data
	call.finish(in.Offset, in.err())
	s.dropAnswered()
	if call.subscription == nil {
		return nil
	}
	return s.settleSubscription(call.subscription, in)
}

func (s *session) dropAnswered() {
	for len(s.queue) > 0 && s.queue[0].answered {
		s.queuedBytes -= len(s.queue[0].fields)
		s.queue[0].fields = "" // The caller may keep the Call for long.
		s.queue[0] = nil
		s.queue = s.queue[1:]
		s.sent = max(0, s.sent-1)
	}
}

func (s *session) settleSubscription(sub *subscription, in *inbound) error {
	switch err := in.err(); {
	case err != nil && sub.accepted:
		return fmt.Errorf("cannot subscribe to %s again: %w", sub.channel, err)
	case err != nil:
		return nil // The caller hears of it from its Call.
	}
	if !sub.accepted {
		sub.accepted = true
		s.subscriptions = append(s.subscriptions, sub)
	}
	if sub.after == nil {
		sub.after = new(in.Offset)
	}
	sub.incarnation = in.Incarnation
	return nil
}

// saw notes how far a channel has been read, or that it is gone.
func (s *session) saw(in *inbound) {
	if in.Code == codeChannelDeleted {
		s.subscriptions = slices.DeleteFunc(s.subscriptions, func(sub *subscription) bool { return sub.channel == in.Channel })
	}
	for _, sub := range s.subscriptions {
		if sub.channel == in.Channel {
			*sub.after = max(in.Offset, in.Last)
		}
	}
}

// abandon fails every request that is still unanswered.
func (s *session) abandon(err error) {
	for _, call := range s.queue {
		if !call.answered {
			call.finish(0, err)
		}
	}
	s.dropAnswered()
}
