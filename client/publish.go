package client

import (
	"context"
	"time"
)

// Message is an event to publish.
type Message struct {
	_ [0]func() // Comparability would be a promise, and bar some fields.

	// Channel is made, as a persistent one, if it does not exist.
	Channel string
	// Data is sent as [Data] describes.
	Data any
	// Key, if set, supersedes the channel's older events with that key.
	Key string
	// TTL is the event's lifetime. Zero leaves it to the channel's limits.
	TTL time.Duration
	// IfOffset, if set, must be the channel's last offset, or the error is [ErrConflict].
	IfOffset *uint64
}

// Receipt says that a majority of the group has the event, or for a causal channel that the gateway has.
type Receipt struct {
	// Offset counts 1, 2, 3… in each channel. It is zero in a causal one.
	Offset uint64
}

// Publish publishes an event and waits for its receipt.
func (c *Client) Publish(ctx context.Context, m Message) (Receipt, error) {
	pending, err := c.PublishAsync(ctx, m)
	if err != nil {
		return Receipt{}, err
	}
	return pending.Wait(ctx)
}

// PublishAsync queues a copy of the event and returns. Events take effect in the
// order of the calls. It blocks while 1,000 requests or 16 MiB are unanswered.
func (c *Client) PublishAsync(ctx context.Context, m Message) (*Pending, error) {
	r, err := c.submit(ctx, op("publish").text("channel", m.Channel).
		text("key", m.Key).millis("ttl_ms", m.TTL).optional("if_offset", m.IfOffset).data(m.Data))
	if err != nil {
		return nil, err
	}
	return &Pending{r}, nil
}

// Pending is a publish under way.
type Pending struct{ request *request }

// Done is closed once Wait would not block.
func (p *Pending) Done() <-chan struct{} { return p.request.done }

// Wait returns the outcome. If ctx ends first the publish goes on, and Wait may be called again.
func (p *Pending) Wait(ctx context.Context) (Receipt, error) {
	answer, err := p.request.wait(ctx)
	if err != nil {
		return Receipt{}, err
	}
	return Receipt{Offset: answer.Offset}, nil
}
