package grep

import (
	"context"
	"sync"

	"github.com/groupserver/groupserver/internal/driver"
	"github.com/groupserver/groupserver/internal/stream"
)

// Client calls a group that runs a Service. Its requests take effect once each and in
// the order sent, whichever replicas come and go. It is safe for concurrent use.
type Client struct {
	stream *driver.Stream
	ended  chan struct{} // closed once every request has its outcome

	mu         sync.Mutex
	changed    chan struct{} // closed at the next change of what follows; nil while nobody waits
	err        error         // why it has ended
	sent       uint64
	unanswered map[uint64]*Pending
	oldest     uint64 // no request before it is unanswered
	bytes      int    // in the unanswered requests
	tellErr    error  // the first failure of a Tell that no Flush has reported
	unread     [][]byte
	room       int // for more unread messages
}

// Pending is a request that has been sent.
type Pending struct {
	size   int
	tell   bool
	done   chan struct{}
	answer []byte
	err    error
}

// Dial opens a socket and returns. The client registers with the group in the
// background, and requests wait until it has.
func Dial(cfg ClientConfig) (*Client, error) {
	s, err := driver.Dial(cfg.forStream())
	if err != nil {
		return nil, err
	}
	c := &Client{stream: s, ended: make(chan struct{}), unanswered: map[uint64]*Pending{}, oldest: 1, room: maxUnread}
	go c.receive()
	return c, nil
}

// Call sends a request and waits for its answer.
func (c *Client) Call(ctx context.Context, data []byte) ([]byte, error) {
	p, err := c.Send(ctx, data)
	if err != nil {
		return nil, err
	}
	return p.Wait(ctx)
}

// Send sends a copy of a request and returns without its answer. It waits only while 4,096
// requests, or 4 MiB of them, are unanswered. With an error, nothing was sent.
func (c *Client) Send(ctx context.Context, data []byte) (*Pending, error) {
	return c.send(ctx, stream.TagRequest, data)
}

// Tell is Send for a request whose answer is not wanted. Flush reports whether it was refused.
func (c *Client) Tell(ctx context.Context, data []byte) error {
	_, err := c.send(ctx, stream.TagTell, data)
	return err
}

func (c *Client) send(ctx context.Context, tag uint64, data []byte) (*Pending, error) {
	if len(data) > MaxData {
		return nil, tooLarge("a request", len(data), MaxData)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	err := ctx.Err()
	if err == nil {
		err = c.await(ctx, func() bool { return c.err == nil && len(c.unanswered) < maxUnanswered && c.bytes < maxUnansweredBytes })
	}
	if err == nil { // The stream has more room than the client, so this does not wait.
		err = c.stream.SendTagged(ctx, tag, [][]byte{data})
	}
	if err != nil {
		return nil, notSent(err)
	}
	p := &Pending{size: len(data), tell: tag == stream.TagTell, done: make(chan struct{})}
	c.sent++
	c.unanswered[c.sent], c.bytes = p, c.bytes+p.size
	return p, nil
}

// Done is closed when Wait would return at once.
func (p *Pending) Done() <-chan struct{} { return p.done }

// Wait returns the answer. If ctx ends first, the request keeps its place, and Wait may be called again.
func (p *Pending) Wait(ctx context.Context) ([]byte, error) {
	select {
	case <-p.done:
	case <-ctx.Done():
	}
	select {
	case <-p.done:
		return p.answer, p.err
	default:
		return nil, unknown(ctx.Err())
	}
}

// Flush waits until all requests sent before it have their outcome. It returns the
// first failure of a Tell since the last Flush; the other requests are not affected by it.
func (c *Client) Flush(ctx context.Context) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	last := c.sent
	if err := c.await(ctx, func() bool { return c.oldest > last }); err != nil {
		return unknown(err)
	}
	err := c.tellErr
	c.tellErr = nil
	return err
}

// Next waits for the next message that the service has sent with Output.Send. Each
// comes once and in order. A client that leaves 64 MiB unread ends with ErrExpired.
func (c *Client) Next(ctx context.Context) ([]byte, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if err := c.await(ctx, func() bool { return len(c.unread) > 0 }); err != nil {
		return nil, err
	}
	message := c.unread[0]
	c.unread[0], c.room = nil, c.room+len(message)+unreadOverhead
	c.unread = c.unread[1:]
	return message, nil
}

// Close ends the client and waits for all that Dial started. Unanswered requests end
// with ErrOutcomeUnknown, so call Flush first.
func (c *Client) Close() error {
	err := c.stream.Close()
	<-c.ended
	return err
}
