package client

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"time"
)

var errExported = fmt.Errorf("the client is %w, since its state was exported", ErrClosed)

// Export stops the client and returns what [Resume] needs to carry on, in any process,
// within the session's TTL. Whoever has these bytes can, so keep them private.
//
// Each subscription goes on behind the last event that Next returned, and so do
// terminations. Export waits for requests under way until ctx ends. Those still unanswered
// then fail here with [ErrOutcomeUnknown], travel in the state, and take effect once.
func (c *Client) Export(ctx context.Context) ([]byte, error) {
	c.mu.Lock()
	err := c.unusable()
	if err == nil {
		c.leaving = true
		c.changed.Broadcast()
		c.await(ctx, c.changed, func() bool { return c.Err() != nil || !slices.ContainsFunc(c.queue.requests, isCallers) })
		err = c.Err()
	}
	if err != nil {
		c.mu.Unlock()
		return nil, err
	}
	exported := c.snapshot().encode()
	c.stop(errExported)
	c.mu.Unlock()
	<-c.ended
	return exported, nil
}

func isCallers(r *request) bool { return r.feed == nil && !r.hasToken && !r.isProbe }

func (c *Client) snapshot() *state {
	s := &state{session: c.session, attempt: c.attempt, lastID: c.queue.lastID, terminated: c.terminations.read}
	for _, r := range c.queue.requests {
		if isCallers(r) {
			r.sends++ // The successor will send it, so it must not be called refused.
			s.requests = append(s.requests, savedRequest{r.id, r.fields})
		}
	}
	for _, name := range slices.Sorted(maps.Keys(c.feeds)) {
		if feed := c.feeds[name]; !feed.over {
			s.selections = append(s.selections, feed.behind(feed.read))
		}
	}
	return s
}

// Resume carries on from [Client.Export], with any gateways of the same group. It keeps
// trying them until ctx ends, and may be called again after that. [Client.Subscription]
// finds the subscriptions.
func Resume(ctx context.Context, config Config, exported []byte) (*Client, error) {
	s, err := decodeState(exported)
	if err != nil {
		return nil, err
	}
	c, err := newClient(config)
	if err != nil {
		return nil, err
	}
	c.restore(s)
	return c.start(c.keepTrying(ctx, new(c.timing.minBackoff)))
}

func (c *Client) restore(s *state) {
	// The clock keeps these attempts above those of an earlier Resume that gave up, whose hello may yet arrive.
	c.session, c.attempt = s.session, max(s.attempt, uint64(max(0, time.Now().UnixMilli())))
	for _, saved := range s.requests {
		r := c.queue.addAs(saved.id, slices.Clone(saved.fields))
		r.sends, r.inherited = 1, true
	}
	c.queue.lastID, c.terminations.read = s.lastID, s.terminated
	for _, selection := range s.selections {
		c.addFeed(selection)
	}
}
