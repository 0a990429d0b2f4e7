package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/groupserver/groupserver/internal/endpoint"
)

var errMoved = errors.New("asked to move")

// route says which gateway is next. A leg lasts from one Move to the next.
type route struct {
	endpoints []endpoint.Endpoint
	next      int
	endLeg    context.CancelCauseFunc

	moves, arrived uint64 // how many moves were asked for, and after how many the last connection began
	current        string // the URL in use, or "" between connections
}

// URL returns the URL that the client is connected through, or "" while it reconnects.
func (c *Client) URL() string {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.route.current
}

// Move leaves the current gateway, and returns once the session runs on a new
// connection. Any urls replace the list of gateways; with none, the next in the list
// is tried first. If ctx ends before that, the client goes on trying.
func (c *Client) Move(ctx context.Context, urls ...string) error {
	endpoints, err := c.config.parse(urls)
	if err != nil && len(urls) > 0 {
		return err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if err := cmp.Or(c.unusable(), context.Cause(ctx)); err != nil {
		return err
	}
	if len(urls) > 0 {
		c.route.endpoints, c.route.next = endpoints, 0
	}
	c.route.moves++
	move := c.route.moves
	c.route.endLeg(errMoved)
	return c.admit(ctx, func() bool { return c.route.arrived >= move })
}

func (c *Client) beginLeg() context.Context {
	c.mu.Lock()
	defer c.mu.Unlock()
	leg, end := context.WithCancelCause(c.life)
	c.route.endLeg = end
	return leg
}

// run serves one connection after another, until the client stops.
func (c *Client) run(leg context.Context, conn *connection) {
	backoff := c.timing.minBackoff
	for c.life.Err() == nil {
		var err error
		if conn != nil {
			began := time.Now()
			err = c.serve(leg, conn)
			if leg.Err() == nil && !isFinal(err) {
				c.log.Warn("connection given up; trying again", "url", conn.endpoint.String(), "cause", err)
				c.rest(leg, &backoff, began)
			}
		}
		if !isFinal(err) {
			if leg.Err() != nil {
				leg = c.beginLeg()
			}
			if conn, err = c.keepTrying(leg, &backoff); err == nil {
				c.log.Info("connected again", "url", conn.endpoint.String())
			}
		}
		if isFinal(err) {
			c.giveUp(err)
		}
	}
	if conn != nil {
		_ = conn.Close() // It may have been made just as the client stopped.
	}
	c.update(c.shutDown)
	close(c.ended)
}

func (c *Client) shutDown() {
	c.route.current = ""
	c.queue.abandon(c.Err())
	for _, s := range c.feeds {
		s.readable.Broadcast()
	}
}

// keepTrying goes round the gateways until one takes the session, a failure is final, or ctx ends.
func (c *Client) keepTrying(ctx context.Context, backoff *time.Duration) (*connection, error) {
	for {
		began := time.Now()
		conn, err := c.tryEach(ctx)
		if err == nil || isFinal(err) || ctx.Err() != nil {
			return conn, err
		}
		c.log.Debug("no gateway took the session", "cause", err)
		if c.rest(ctx, backoff, began); ctx.Err() != nil {
			return nil, fmt.Errorf("%w; before that: %w", context.Cause(ctx), err)
		}
	}
}

// rest waits for a random time, since a dead gateway's clients must not return in step.
func (c *Client) rest(ctx context.Context, backoff *time.Duration, lastTry time.Time) {
	// Slow tries need no spacing. So a hello is nearly always waiting when a majority returns, and short leases survive.
	if time.Since(lastTry) >= c.timing.maxBackoff {
		*backoff = c.timing.minBackoff
	}
	select {
	case <-time.After(rand.N(*backoff)):
		*backoff = min(2**backoff, c.timing.maxBackoff)
	case <-ctx.Done():
	}
}

// tryEach gives each gateway one chance.
func (c *Client) tryEach(ctx context.Context) (*connection, error) {
	var failures []error
	for {
		c.mu.Lock()
		r := c.route
		if ctx.Err() != nil { // Checked under the lock, or this could use up the first URL of a Move.
			c.mu.Unlock()
			return nil, context.Cause(ctx)
		}
		if len(failures) >= len(r.endpoints) {
			c.mu.Unlock()
			return nil, errors.Join(failures...)
		}
		c.route.next = (r.next + 1) % len(r.endpoints)
		c.mu.Unlock()

		conn, err := c.connect(ctx, r.endpoints[r.next])
		if err == nil {
			c.update(func() { c.route.arrived, c.route.current = r.moves, conn.endpoint.String() })
			return conn, nil
		}
		if err = c.judgeToken(err); isFinal(err) {
			return nil, err
		}
		failures = append(failures, err)
	}
}

// final marks a failure that no other connection would mend.
type final struct{ error }

func (f final) Unwrap() error { return f.error }

func isFinal(err error) bool {
	_, ok := errors.AsType[final](err)
	return ok
}
