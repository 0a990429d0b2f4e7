package driver

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/groupserver/groupserver/internal/sender"
	"github.com/groupserver/groupserver/internal/service"
	"github.com/groupserver/groupserver/internal/side"
	"github.com/groupserver/groupserver/internal/stream"
	"github.com/groupserver/groupserver/internal/transport"
	"github.com/groupserver/groupserver/internal/wire"
)

// Why a Stream has ended.
var (
	ErrExpired = errors.New("the group has ended this client's lease")
	ErrClosed  = errors.New("the client is closed")
)

// Message is one output of a group to a Stream.
type Message struct {
	// ReplyTo counts this client's requests from 1. It is zero for what the service sent unasked.
	ReplyTo uint64
	Data    []byte
}

// Stream is one sender of a group: requests go in and
// output comes out, in batches and unpaired. It is safe for concurrent use.
type Stream struct {
	network *network
	serving sync.WaitGroup
	worry   *time.Timer

	hasRoom, hasOutput chan struct{} // each holds a hint for one waiter, who passes it on
	hasIdentity        chan struct{}
	ended              chan struct{}

	mu     sync.Mutex
	clock  clock
	sender *sender.Sender
	err    error // why it has ended
	// aside takes the datagrams of other gateways. Only the socket's reader uses others.
	aside  func([]side.Datagram)
	others []side.Datagram
}

// Dial opens a socket and returns. The client registers with the group in the background.
func Dial(cfg StreamConfig) (*Stream, error) {
	if err := cfg.Check(); err != nil {
		return nil, err
	}
	socket := transport.Config{Bind: clientBind(cfg.Peers), Multicast: cfg.Multicast, Interface: cfg.Interface, Buffer: cfg.SocketBuffer, Keys: cfg.keys}
	n, err := openNetwork(socket, cfg.SecretFile, cfg.Peers, orDiscard(cfg.Logger))
	if err != nil {
		return nil, err
	}
	c := &Stream{
		network: n,
		hasRoom: make(chan struct{}, 1), hasOutput: make(chan struct{}, 1), hasIdentity: make(chan struct{}, 1), ended: make(chan struct{}),
	}
	names := make([]string, len(cfg.Peers))
	for i, peer := range cfg.Peers {
		names[i] = peer.Name
	}
	c.sender = sender.New(sender.Config{
		Nonce: wire.Nonce(randomUint64()), Peers: names, Home: cfg.Home, Network: n, Multicast: n.Group(), Capacity: n.capacity(),
	})
	c.clock = newClock(func() { c.onDatagrams(nil) })
	c.serving.Go(func() { n.Serve(c.onDatagrams) })
	c.onDatagrams(nil)
	c.worry = time.AfterFunc(worryAfter, func() { c.warnIfUnanswered(orDiscard(cfg.Logger)) })
	return c, nil
}

// warnIfUnanswered is all that a client with the wrong secret learns, since replicas do not answer it.
func (c *Stream) warnIfUnanswered(logger *slog.Logger) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if _, heard := c.sender.Status(c.clock.now()); len(heard) == 0 && c.err == nil {
		logger.Warn("no replica has answered yet; check that they run at the peers' addresses, and with the same secret as this process")
	}
}

func (c *Stream) onDatagrams(batch []transport.Datagram) {
	c.mu.Lock()
	now, aside, others := c.clock.now(), c.aside, 0
	for _, d := range batch {
		if wire.IsDatagram(d.Data) {
			c.sender.Receive(now, d.From, d.Data)
		} else if aside != nil && len(d.Data) > 0 {
			c.others, others = append(c.others[:others], side.Datagram{From: d.From, Data: d.Data}), others+1
		}
	}
	c.advance()
	if c.mu.Unlock(); others > 0 {
		aside(c.others)
	}
}

func (c *Stream) advance() {
	if c.err != nil {
		return
	}
	now := c.clock.now()
	c.sender.Advance(now)
	c.network.Flush()
	c.clock.wakeBy(now, c.sender.Deadline())
	if !c.sender.Full() {
		hint(c.hasRoom)
	}
	if c.sender.HasOutput() {
		hint(c.hasOutput)
	}
	if _, id := c.sender.Identity(); id != 0 && c.aside == nil {
		hint(c.hasIdentity)
	}
	if c.sender.Expired() {
		c.end(ErrExpired)
	}
}

func hint(waiter chan<- struct{}) {
	select {
	case waiter <- struct{}{}:
	default:
	}
}

func (c *Stream) end(err error) {
	if c.err == nil {
		c.err = err
		close(c.ended)
	}
}

// await calls try under the lock until it succeeds, the client ends or the context does.
func (c *Stream) await(ctx context.Context, hints <-chan struct{}, try func() bool) error {
	for {
		c.mu.Lock()
		done, err := try(), c.err
		c.mu.Unlock()
		if done {
			return nil
		} else if err != nil {
			return err
		}
		select {
		case <-hints:
		case <-c.ended:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// Send queues copies of requests, all or none, to take effect once each and in this
// order. It waits only while several mebibytes of earlier ones are unconfirmed.
func (c *Stream) Send(ctx context.Context, requests ...[]byte) error {
	return c.SendTagged(ctx, stream.TagRequest, requests)
}

// SendTagged is Send for any kind of request.
func (c *Stream) SendTagged(ctx context.Context, tag uint64, requests [][]byte) error {
	for _, request := range requests {
		if len(request) > service.MaxMessage {
			return fmt.Errorf("a request of %d bytes exceeds the limit of %d; split it", len(request), service.MaxMessage)
		}
	}
	return c.await(ctx, c.hasRoom, func() bool {
		if c.err != nil || c.sender.Full() {
			return false
		}
		for _, request := range requests {
			c.sender.SendTagged(tag, request)
		}
		c.advance()
		return true
	})
}

// Next waits for output, and returns all that has arrived. The caller owns it.
func (c *Stream) Next(ctx context.Context) ([]Message, error) {
	var taken []sender.Message
	err := c.await(ctx, c.hasOutput, func() bool {
		if taken = c.sender.Take(); c.sender.HasOutput() { // The room made has let more in.
			c.advance()
		}
		return len(taken) > 0
	})
	if err != nil {
		return nil, err
	}
	messages := make([]Message, len(taken))
	for i, m := range taken {
		messages[i] = Message(m)
	}
	return messages, nil
}

// Close tells the group that this client leaves, without waiting. Requests that are unanswered may still take effect.
func (c *Stream) Close() error {
	c.mu.Lock()
	if c.err == nil {
		c.sender.Leave(c.clock.now())
		c.network.Flush()
	}
	c.end(ErrClosed)
	c.clock.timer.Stop()
	c.worry.Stop()
	c.mu.Unlock()
	c.network.close()
	c.serving.Wait()
	return nil
}
