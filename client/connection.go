package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/groupserver/groupserver/internal/endpoint"
)

// link carries frames to one gateway and back. It fails by itself when the gateway
// goes silent, and Close interrupts its other methods.
type link interface {
	ReadMessage() ([]byte, error)
	WriteMessage([]byte) error
	Close() error
}

// connection is a link on which the session has been welcomed.
type connection struct {
	link
	endpoint endpoint.Endpoint
	early    []inbound // what came in one frame with the welcome
}

func (c *Client) connect(ctx context.Context, e endpoint.Endpoint) (*connection, error) {
	token, err := c.tokenForHello(ctx)
	if err != nil {
		return nil, err
	}
	l, err := c.dial(ctx, e, token)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeoutCause(ctx, c.timing.hello, fmt.Errorf("no answer to hello in %v", c.timing.hello))
	defer cancel()
	defer context.AfterFunc(ctx, func() { _ = l.Close() })()
	early, err := c.greet(l, token)
	if err != nil {
		_ = l.Close()
		if codeOf(err) == "" {
			err = cmp.Or(context.Cause(ctx), err)
		}
		return nil, fmt.Errorf("%s: %w", e, err)
	}
	return &connection{link: l, endpoint: e, early: early}, nil
}

func (c *Client) dial(ctx context.Context, e endpoint.Endpoint, token string) (link, error) {
	ctx, cancel := context.WithTimeout(ctx, c.timing.dial)
	defer cancel()
	if _, ok := e.UDP(); ok {
		return c.config.dialUDP(ctx, e, token)
	}
	return dialSocket(ctx, e, c.config.TLS, c.timing)
}

// greet opens or resumes the session.
func (c *Client) greet(l link, token string) (early []inbound, err error) {
	c.mu.Lock()
	c.attempt++
	hello := c.config.hello(c.session, token).number("attempt", c.attempt)
	err = cmp.Or(c.Err(), hello.check()) // After an export, this attempt's number is the successor's.
	c.mu.Unlock()
	if err != nil {
		return nil, final{err}
	}
	if err := l.WriteMessage(fmt.Appendf(nil, "{%s}", hello.encoded)); err != nil {
		return nil, err
	}
	objects, err := read(l)
	switch {
	case err != nil:
		return nil, err
	case len(objects) > 0 && objects[0].Op == "error":
		return nil, refusedHello(objects[0].asError())
	case len(objects) == 0 || objects[0].Op != "welcome" || objects[0].Session == "":
		return nil, errors.New("the answer to hello is not a welcome")
	}
	c.credentials.accept(token, objects[0].TokenTTL)
	c.update(func() { c.onWelcome(&objects[0]) })
	return objects[1:], nil
}

func refusedHello(err *Error) error {
	switch err.Code {
	case codeSuperseded, codeSessionExpired, codeForbidden, codeBadRequest:
		return final{err}
	}
	return err
}

// onWelcome prepares for a connection that knows no request and no subscription.
func (c *Client) onWelcome(welcome *inbound) {
	c.session, c.agent = welcome.Session, welcome.Agent
	c.queue.rewind()
	c.queue.lastID = max(c.queue.lastID, welcome.LastID) // An exported state may have been used before.
	for _, s := range c.feeds {
		s.onNewConnection()
	}
}

// serve uses the connection until it fails or ctx ends, and returns why.
func (c *Client) serve(ctx context.Context, conn *connection) error {
	ctx, cancel := context.WithCancelCause(ctx)
	var helpers sync.WaitGroup
	defer helpers.Wait()
	defer cancel(nil)
	defer c.update(func() { c.route.current = "" })
	helpers.Go(func() {
		<-ctx.Done()
		_ = conn.Close()
	})
	helpers.Go(func() { c.write(ctx, conn) })
	helpers.Go(func() {
		if err := c.keepTokenFresh(ctx, conn.link); err != nil {
			cancel(err)
		}
	})
	helpers.Go(func() {
		if err := c.scout(ctx); err != nil {
			cancel(err)
		}
	})
	objects, err := conn.early, error(nil)
	for err == nil {
		c.update(func() {
			for i := 0; err == nil && i < len(objects); i++ {
				err = c.receive(&objects[i])
			}
		})
		if err == nil {
			objects, err = read(conn)
		}
	}
	if isFinal(err) {
		c.giveUp(err) // At once, so that no request is queued while the connection winds down.
		return err
	}
	return cmp.Or(context.Cause(ctx), err)
}

// write leaves the verdict on a failure to the reader, which may still find the gateway's reason.
func (c *Client) write(ctx context.Context, l link) {
	for {
		var frame []byte
		c.mu.Lock()
		if c.await(ctx, c.changed, c.queue.hasUnsent) && ctx.Err() == nil {
			frame = c.queue.nextFrame()
		}
		c.mu.Unlock()
		if frame == nil || l.WriteMessage(frame) != nil {
			return
		}
	}
}

func read(l link) ([]inbound, error) {
	frame, err := l.ReadMessage()
	if err != nil {
		return nil, err
	}
	return decodeFrame(frame)
}
