package client

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/groupserver/groupserver/internal/endpoint"
)

// Causal events flow without a majority, but a resume needs one. So a client that uses
// them keeps its connection until it knows of a gateway that would take its session.

var errCutOff = errors.New("this gateway has no majority, and another has")

// stay takes the news of an outage, which may be the timeout of a request. The caller holds the lock.
func (c *Client) stay(timedOut uint64) {
	c.queue.repeat(timedOut)
	if c.outage == nil && !c.leaving {
		c.outage = c.queue.add(op("ping").encoded) // It does not wait for room, since there is only one.
		c.outage.isProbe = true
	}
}

// scout returns an error when the client should move, and nil once ctx ends.
func (c *Client) scout(ctx context.Context) error {
	for backoff, tries := c.timing.minBackoff, 0; ; tries++ {
		c.mu.Lock()
		c.await(ctx, c.changed, func() bool { return c.outage != nil })
		ping, at := c.outage, (c.route.next+tries)%len(c.route.endpoints)
		candidate := c.route.endpoints[at]
		c.mu.Unlock()
		if ctx.Err() != nil {
			return nil
		}
		began := time.Now()
		if !c.hasMajority(ctx, candidate) {
			c.rest(ctx, &backoff, began)
			continue
		}
		select {
		case <-ping.done: // The majority is back for all.
		case <-ctx.Done():
		case <-time.After(c.timing.recovery):
			c.update(func() {
				if ctx.Err() == nil { // A Move may have replaced the list.
					c.route.next = at
				}
			})
			return errCutOff
		}
	}
}

// hasMajority opens a session that ends with its connection. A resume would not do:
// one that was given up could take effect later, and displace the working connection.
func (c *Client) hasMajority(ctx context.Context, e endpoint.Endpoint) bool {
	token, err := strings.TrimSpace(c.config.Token), error(nil)
	if c.config.TokenFunc != nil {
		if token, err = c.fetchToken(ctx); err != nil {
			return false
		}
	}
	l, err := c.dial(ctx, e, token)
	if err != nil {
		return false
	}
	defer l.Close()
	ctx, cancel := context.WithTimeout(ctx, c.timing.hello)
	defer cancel()
	defer context.AfterFunc(ctx, func() { _ = l.Close() })()
	if l.WriteMessage(fmt.Appendf(nil, "{%s}", op("hello").text("token", token).optional("ttl_ms", new(uint64)).encoded)) != nil {
		return false
	}
	objects, err := read(l)
	return err == nil && len(objects) > 0 && objects[0].Op == "welcome"
}
