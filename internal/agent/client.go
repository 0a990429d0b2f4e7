package agent

import (
	"context"
	"errors"
	"log/slog"
	"sync"
)

// Config says where and as whom a Client connects.
type Config struct {
	Endpoints Endpoints
	// Agent is the sender's name on events. Empty lets the group choose one.
	Agent string
	// Logger hears of lost and regained connections. Nil keeps quiet.
	Logger *slog.Logger
}

// Client is one session with a group. Its methods may be called concurrently.
type Client struct {
	config Config
	events chan delivery
	life   context.Context // Ends with the reason why the client stopped.
	stop   context.CancelCauseFunc
	ended  chan struct{}

	// Owned by whoever is connecting: Dial, then run.
	endpoint int
	attempt  uint64

	mu      sync.Mutex
	changed *sync.Cond
	session session
	leaving bool
}

// delivery is one result of Next.
type delivery struct {
	event Event
	err   error
}

// Dial opens a session. It tries each endpoint once, so that a wrong address is
// reported at once; from then on the client reconnects until it is closed.
func Dial(ctx context.Context, config Config) (*Client, error) {
	if len(config.Endpoints) == 0 {
		return nil, errors.New("no gateway to connect to")
	}
	if config.Logger == nil {
		config.Logger = slog.New(slog.DiscardHandler)
	}
	c := &Client{config: config, events: make(chan delivery, maxQueuedEvents), ended: make(chan struct{})}
	c.changed = sync.NewCond(&c.mu)
	var failures []error
	for c.endpoint = range config.Endpoints {
		conn, err := c.connect(ctx)
		if err == nil {
			c.life, c.stop = context.WithCancelCause(context.Background())
			go c.run(conn)
			return c, nil
		}
		if ctx.Err() != nil {
			return nil, context.Cause(ctx)
		}
		failures = append(failures, err)
	}
	return nil, errors.Join(failures...)
}

// Publish queues an event, and blocks only while the queue is full. Data that
// is JSON goes as it is, other text as a JSON string, and the rest as binary.
func (c *Client) Publish(ctx context.Context, channel string, data []byte) (*Call, error) {
	fields, err := publishFields(channel, data)
	if err != nil {
		return nil, err
	}
	return c.submit(ctx, func() *Call { return c.session.enqueue(fields) })
}

// CallService returns the JSON that a user's service answers. Data goes as it does in Publish.
func (c *Client) CallService(ctx context.Context, service string, data []byte) ([]byte, error) {
	field, err := dataField(data)
	if err != nil {
		return nil, err
	}
	call, err := c.submit(ctx, func() *Call { return c.session.enqueue(`"op":"call","service":` + quote(service) + "," + field) })
	if err != nil {
		return nil, err
	}
	if _, err := call.Wait(ctx); err != nil {
		return nil, err
	}
	if len(call.data) == 0 {
		return []byte("null"), nil
	}
	return call.data, nil
}

// Subscribe asks for the events behind the offset after, or from now on if it
// is nil, and returns the channel's last offset. Subscribe to a channel once.
func (c *Client) Subscribe(ctx context.Context, channel string, after *uint64) (uint64, error) {
	if err := checkChannel(channel); err != nil {
		return 0, err
	}
	sub := &subscription{channel: channel}
	if after != nil {
		sub.after = new(*after)
	}
	call, err := c.submit(ctx, func() *Call { return c.session.subscribe(sub) })
	if err != nil {
		return 0, err
	}
	return call.Wait(ctx)
}

// Next returns the next event or gap of any subscription. A caller that
// subscribes must keep calling it, because answers queue behind events.
// The error channel_deleted ends only the subscription that the Event names.
func (c *Client) Next(ctx context.Context) (Event, error) {
	select {
	case next, ok := <-c.events:
		if !ok {
			return Event{}, context.Cause(c.life)
		}
		return next.event, next.err
	case <-ctx.Done():
		return Event{}, context.Cause(ctx)
	}
}

// Close ends the session. Requests still unanswered may or may not take effect.
func (c *Client) Close() {
	ctx, cancel := context.WithTimeout(c.life, byeTimeout)
	defer cancel()
	bye, err := c.submit(ctx, func() *Call {
		c.leaving = true
		return c.session.enqueue(`"op":"bye"`)
	})
	for waiting := err == nil; waiting; {
		select {
		case _, waiting = <-c.events: // Unread events would hold up the answer.
		case <-bye.done:
			waiting = false
		case <-ctx.Done():
			waiting = false
		}
	}
	c.stop(ErrClosed)
	<-c.ended
}

// submit calls enqueue, under the lock, once the queue has room.
func (c *Client) submit(ctx context.Context, enqueue func() *Call) (*Call, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if err := c.await(ctx, func() bool { return c.life.Err() != nil || c.session.hasRoom() }); err != nil {
		return nil, err
	}
	if c.life.Err() != nil {
		return nil, context.Cause(c.life)
	}
	c.changed.Broadcast()
	return enqueue(), nil
}

// await blocks until ready holds or ctx ends. The caller holds the lock.
func (c *Client) await(ctx context.Context, ready func() bool) error {
	if ready() {
		return nil
	}
	defer context.AfterFunc(ctx, func() { c.update(func() {}) })()
	for !ready() {
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		c.changed.Wait()
	}
	return nil
}

// update runs change under the lock, and wakes all who wait.
func (c *Client) update(change func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	change()
	c.changed.Broadcast()
}
