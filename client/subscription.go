package client

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"sync"
)

// Selection says which events a subscription delivers.
type Selection struct {
	_ [0]func() // Comparability would be a promise, and bar some fields.

	// Channel is a channel's name, or a pattern in which * stands for one part and > for the rest.
	Channel string
	// After is the offset to start behind, or for a pattern the pos; 0 gives all that is kept.
	// Nil starts with the next event, or for a member of a reliable channel behind its last Ack.
	After *uint64
	// Incarnation, if set, must still be the channel's. It guards After against a channel made anew.
	Incarnation uint64
}

func (s Selection) isPattern() bool {
	return slices.ContainsFunc(strings.Split(s.Channel, "."), func(part string) bool { return part == "*" || part == ">" })
}

func (s Selection) fields() *fields {
	f := op("subscribe").text("channel", s.Channel).number("incarnation", s.Incarnation)
	if s.isPattern() {
		return f.optional("after_pos", s.After)
	}
	return f.optional("after", s.After)
}

// Subscription delivers each selected event once and in order, across connections. While
// it is not read it holds a few MiB at most, and holds up nothing else.
type Subscription struct {
	client   *Client
	channel  string
	pattern  bool
	readable *sync.Cond // on the client's lock, which guards all below

	flow        flow
	dropping    bool // one delivery found no room, so all behind it must be fetched again too
	awaited     bool // Subscribe waits for the first answer, and takes any refusal
	placed      bool // it is known where the events start
	incarnation uint64
	head        uint64
	// The offset or pos up to which events have come from the gateway, and gone to the reader.
	received, read uint64

	unread      []delivery
	unreadBytes int
	err         error // what Next returns once nothing is unread
	over        bool  // the reader has had err, or has closed the subscription
}

// Subscribe returns once the group has accepted the subscription. The channel need not
// exist yet. A client has one subscription for each channel or pattern: a second is [ErrConflict].
func (c *Client) Subscribe(ctx context.Context, selection Selection) (*Subscription, error) {
	s, r, err := c.beginSubscription(ctx, selection)
	if err != nil {
		return nil, refusal{err}
	}
	if _, err := r.wait(ctx); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

func (c *Client) beginSubscription(ctx context.Context, selection Selection) (*Subscription, *request, error) {
	if err := selection.fields().check(); err != nil {
		return nil, nil, err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	// An ended subscription keeps its name until the gateway has stopped sending for it.
	err := c.admit(ctx, func() bool {
		old := c.feeds[selection.Channel]
		return c.queue.hasRoom() && (old == nil || !old.over || old.flow == stopped)
	})
	if err != nil {
		return nil, nil, err
	}
	// One whose reader has yet to learn of its end counts too, or that news would be lost.
	if old := c.feeds[selection.Channel]; old != nil && !old.over {
		return nil, nil, errorf(codeConflict, "this client already subscribes to %q; close that subscription first", selection.Channel)
	}
	s := c.addFeed(selection)
	s.awaited = true
	return s, s.request(starting), nil
}

func (c *Client) addFeed(selection Selection) *Subscription {
	s := &Subscription{
		client: c, channel: selection.Channel, pattern: selection.isPattern(),
		incarnation: selection.Incarnation, readable: sync.NewCond(&c.mu),
	}
	if selection.After != nil {
		s.place(*selection.After)
	}
	c.feeds[s.channel] = s
	return s
}

// Subscription returns the open subscription to a channel or pattern, or nil. It is
// how an agent finds its subscriptions again after [Resume].
func (c *Client) Subscription(channel string) *Subscription {
	c.mu.Lock()
	defer c.mu.Unlock()
	if s := c.feeds[channel]; s != nil && !s.over {
		return s
	}
	return nil
}

// Next returns the next event. After a [GapError] or an error of ctx it may be called
// again. Any other error ends the subscription: [ErrChannelDeleted], [ErrBadOffset] if the
// channel was made anew meanwhile, or the reason why the client stopped.
func (s *Subscription) Next(ctx context.Context) (Event, error) {
	c := s.client
	c.mu.Lock()
	defer c.mu.Unlock()
	c.await(ctx, s.readable, func() bool { return len(s.unread) > 0 || s.err != nil || c.Err() != nil })
	// A stopped client keeps its unread events back, since its successor delivers them.
	if err := cmp.Or(c.Err(), context.Cause(ctx)); err != nil {
		return Event{}, err
	}
	if len(s.unread) == 0 {
		s.over = true
		s.steer()
		return Event{}, s.err
	}
	next := s.unread[0]
	s.unread[0], s.unread = delivery{}, s.unread[1:]
	s.unreadBytes -= next.cost
	s.read = next.cursor
	s.steer()
	if next.gap != nil {
		return Event{}, next.gap
	}
	return next.event, nil
}

// Head returns the channel's last offset, or for a pattern the group's pos, as it was
// when the gateway last took up the subscription. Events up to it are history.
func (s *Subscription) Head() uint64 {
	s.client.mu.Lock()
	defer s.client.mu.Unlock()
	return s.head
}

// Remaining selects what Next has not returned yet, for use in another session.
func (s *Subscription) Remaining() Selection {
	s.client.mu.Lock()
	defer s.client.mu.Unlock()
	return s.behind(s.read)
}

// Close ends the subscription, and discards what is unread.
func (s *Subscription) Close() {
	s.client.update(func() {
		s.unread, s.unreadBytes, s.over = nil, 0, true
		s.end(errSubscriptionClosed)
	})
}
