package grep

import (
	"context"
	"fmt"

	"github.com/groupserver/groupserver/internal/driver"
	"github.com/groupserver/groupserver/internal/router"
	"github.com/groupserver/groupserver/internal/stream"
)

// receive pairs the stream's output with the requests, until the client ends.
func (c *Client) receive() {
	defer close(c.ended)
	for {
		messages, err := c.stream.Next(context.Background())
		c.mu.Lock()
		for _, m := range messages {
			c.take(m)
		}
		if c.room < 0 {
			err = fmt.Errorf("%w, as it left more than %d bytes of messages unread; call Next", ErrExpired, maxUnread)
		}
		if c.err = err; err != nil {
			for c.oldest <= c.sent {
				c.settle(c.oldest, nil, unknown(err))
			}
		}
		if c.changed != nil {
			close(c.changed)
			c.changed = nil
		}
		c.mu.Unlock()
		if err != nil {
			_ = c.stream.Close() // It never fails.
			return
		}
	}
}

func (c *Client) take(m driver.Message) {
	switch {
	case m.ReplyTo == 0:
		c.unread, c.room = append(c.unread, m.Data), c.room-len(m.Data)-unreadOverhead
	case m.ReplyTo >= stream.Refused:
		_, err := unpack(router.DecodeRefusal(m.Data))
		c.settle(m.ReplyTo-stream.Refused, nil, err)
	default:
		c.settle(m.ReplyTo, m.Data, nil)
	}
}

// settle takes outcomes in any order, since a refusal overtakes the requests that the service is working on.
func (c *Client) settle(number uint64, answer []byte, err error) {
	p := c.unanswered[number]
	if p == nil {
		return
	}
	delete(c.unanswered, number)
	c.bytes -= p.size
	for c.oldest <= c.sent && c.unanswered[c.oldest] == nil {
		c.oldest++
	}
	if p.tell && c.tellErr == nil {
		c.tellErr = err
	}
	p.answer, p.err = answer, err
	close(p.done)
}

// await releases the lock until ready holds, the client ends or the context does.
func (c *Client) await(ctx context.Context, ready func() bool) error {
	for !ready() {
		if c.err != nil {
			return c.err
		}
		if err := ctx.Err(); err != nil {
			return err
		}
		if c.changed == nil {
			c.changed = make(chan struct{})
		}
		changed := c.changed
		c.mu.Unlock()
		select {
		case <-changed:
		case <-ctx.Done():
		}
		c.mu.Lock()
	}
	return nil
}
