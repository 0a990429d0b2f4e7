package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
)

// Client is one session with a group. Its methods may be called concurrently.
type Client struct {
	config Config
	timing timing
	log    *slog.Logger
	life   context.Context // ends with the reason why the client stopped
	stop   context.CancelCauseFunc
	ended  chan struct{}

	credentials credentials

	mu      sync.Mutex
	changed *sync.Cond // for all but a subscription's reader

	session, agent string // empty until the first welcome
	attempt        uint64
	route          route
	queue          queue
	feeds          map[string]*Subscription // by channel or pattern
	terminations   terminations
	usesCausal     bool     // so it stays on a gateway that has no majority
	outage         *request // a ping that shows when the majority is back; nil while it is there
	leaving        bool     // Close or Export has begun
	bye            *request
}

// Dial opens a session. It tries each URL once, so that a wrong address is reported
// at once. From then on the client reconnects by itself, whatever becomes of ctx.
func Dial(ctx context.Context, config Config) (*Client, error) {
	c, err := newClient(config)
	if err != nil {
		return nil, err
	}
	return c.start(c.tryEach(ctx))
}

func newClient(config Config) (*Client, error) {
	endpoints, err := config.parse(config.URLs)
	if err = cmp.Or(err, config.check()); err != nil {
		return nil, err
	}
	c := &Client{
		config: config, timing: defaultTiming, log: cmp.Or(config.Logger, slog.New(slog.DiscardHandler)),
		ended: make(chan struct{}), route: route{endpoints: endpoints}, feeds: map[string]*Subscription{},
	}
	c.changed = sync.NewCond(&c.mu)
	c.life, c.stop = context.WithCancelCause(context.Background())
	return c, nil
}

// start takes the outcome of the first attempt to connect.
func (c *Client) start(first *connection, err error) (*Client, error) {
	if err != nil {
		c.stop(err)
		return nil, err
	}
	go c.run(c.beginLeg(), first)
	return c, nil
}

// Agent returns the name that the session has in the group.
func (c *Client) Agent() string {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.agent
}

// Done is closed once the client has stopped for good.
func (c *Client) Done() <-chan struct{} { return c.life.Done() }

// Err returns nil while the client runs, and then why it stopped: [ErrClosed],
// [ErrSuperseded], [ErrExpired], [ErrUnauthorized], or another refusal to resume the session.
func (c *Client) Err() error { return context.Cause(c.life) }

// Ping returns once a majority of the group has ordered it, and so all earlier requests.
func (c *Client) Ping(ctx context.Context) error { return c.perform(ctx, op("ping")) }

// Close ends the session, and with it the agent's ephemeral names and memberships.
// It waits a few seconds for that and for earlier requests, calls too; after an error the
// session is left to expire. It does nothing to a client that has stopped or was exported.
func (c *Client) Close() error {
	defer func() { <-c.ended }()
	c.mu.Lock()
	if c.unusable() != nil {
		c.mu.Unlock()
		return nil
	}
	c.leaving = true
	c.bye = c.queue.add(op("bye").encoded)
	c.changed.Broadcast()
	c.mu.Unlock()

	ctx, cancel := context.WithTimeoutCause(context.Background(), c.timing.bye, fmt.Errorf("no answer in %v", c.timing.bye))
	defer cancel()
	_, err := c.bye.wait(ctx)
	select {
	case <-c.life.Done():
	case <-ctx.Done():
	}
	c.stop(errClientClosed)
	if err == nil || errors.Is(err, ErrClosed) {
		return nil
	}
	return fmt.Errorf("end the session: %w", err)
}

// giveUp stops the client over a final failure.
func (c *Client) giveUp(cause error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.bye != nil && errors.Is(cause, ErrExpired) { // A bye whose answer was lost leaves nothing to resume.
		cause = errClientClosed
	}
	c.stop(cause)
}

// unusable returns why the client takes no more requests. The caller holds the lock.
func (c *Client) unusable() error {
	if c.leaving && c.life.Err() == nil {
		return errClientClosed
	}
	return c.Err()
}

// submit queues a request, and blocks only while the queue is full.
func (c *Client) submit(ctx context.Context, f *fields) (*request, error) {
	if err := f.check(); err != nil {
		return nil, refusal{err}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if err := c.admit(ctx, c.queue.hasRoom); err != nil {
		return nil, refusal{err}
	}
	c.changed.Broadcast()
	return c.queue.add(f.encoded), nil
}

// admit waits until ready holds, unless the client or ctx ends. The caller holds the lock.
func (c *Client) admit(ctx context.Context, ready func() bool) error {
	c.await(ctx, c.changed, func() bool { return c.unusable() != nil || ready() })
	return cmp.Or(c.unusable(), context.Cause(ctx))
}

// ask makes a request and waits for its answer.
func (c *Client) ask(ctx context.Context, f *fields) (*inbound, error) {
	r, err := c.submit(ctx, f)
	if err != nil {
		return nil, err
	}
	return r.wait(ctx)
}

// perform is ask for a request whose answer says nothing more.
func (c *Client) perform(ctx context.Context, f *fields) error {
	_, err := c.ask(ctx, f)
	return err
}

// await blocks until ready holds, or reports false once ctx ends. The caller holds the lock.
func (c *Client) await(ctx context.Context, signal *sync.Cond, ready func() bool) bool {
	if ready() {
		return true
	}
	defer context.AfterFunc(ctx, func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		signal.Broadcast()
	})()
	for !ready() {
		if ctx.Err() != nil {
			return false
		}
		signal.Wait()
	}
	return true
}

// update runs change under the lock, and wakes all who wait.
func (c *Client) update(change func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	change()
	c.changed.Broadcast()
}
