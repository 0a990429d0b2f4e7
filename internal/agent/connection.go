package agent

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/gorilla/websocket"
)

// run serves one connection after another, until the client stops.
func (c *Client) run(conn *websocket.Conn) {
	var err error
	for err == nil {
		conn, err = c.reconnect(c.serve(conn))
	}
	c.stop(err)
	c.update(func() { c.session.abandon(context.Cause(c.life)) })
	close(c.events)
	close(c.ended)
}

// reconnect goes round the endpoints until one resumes the session, or a
// failure turns out to be final.
func (c *Client) reconnect(failure error) (*websocket.Conn, error) {
	if err := c.final(failure); err != nil {
		return nil, err
	}
	c.config.Logger.Warn("connection given up; trying again", "url", c.config.Endpoints[c.endpoint], "cause", failure)
	for backoff := minBackoff; ; backoff = min(2*backoff, maxBackoff) {
		select {
		case <-time.After(backoff/2 + rand.N(backoff/2)): // A dead gateway's clients must not return in step.
		case <-c.life.Done():
			return nil, context.Cause(c.life)
		}
		for range c.config.Endpoints {
			c.endpoint = (c.endpoint + 1) % len(c.config.Endpoints)
			conn, failure := c.connect(c.life)
			if failure == nil {
				c.config.Logger.Info("connected again", "url", c.config.Endpoints[c.endpoint])
				return conn, nil
			}
			if err := c.final(failure); err != nil {
				return nil, err
			}
		}
	}
}

// final returns the error that ends the client, or nil if another connection
// may mend the failure. It forgets an expired session that can be replaced.
func (c *Client) final(failure error) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch code := codeOf(failure); {
	case c.leaving || c.life.Err() != nil:
		return ErrClosed
	case code == "" || code == codeTimeout || code == codeUnavailable:
		return nil
	case code != codeSessionExpired:
		return failure
	case c.session.renewable():
		c.session.id = ""
		return nil
	}
	return fmt.Errorf("unanswered requests may or may not have taken effect: %w", failure)
}

// connect opens a connection to the current endpoint, and opens or resumes the session on it.
func (c *Client) connect(ctx context.Context) (*websocket.Conn, error) {
	endpoint := c.config.Endpoints[c.endpoint]
	dialer := websocket.Dialer{HandshakeTimeout: dialTimeout}
	conn, response, err := dialer.DialContext(ctx, endpoint.url("ws", socketPath), nil)
	if errors.Is(err, websocket.ErrBadHandshake) {
		// Only the text is kept: a gateway that is shutting down refuses too, and that is not final.
		return nil, errors.New(endpoint.refusal(response).Error())
	}
	if err != nil {
		return nil, endpoint.unreachable(err)
	}
	conn.SetReadLimit(maxFrame)
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	if err := c.greet(conn); err != nil {
		conn.Close()
		return nil, fmt.Errorf("%s: %w", endpoint, err)
	}
	return conn, nil
}

func (c *Client) greet(conn *websocket.Conn) error {
	c.attempt++
	greeting := hello{Op: "hello", Agent: c.config.Agent, Attempt: c.attempt, Batch: true}
	c.update(func() { greeting.Session = c.session.id })
	if err := conn.WriteJSON(greeting); err != nil {
		return err
	}
	answers, err := read(conn)
	switch {
	case err != nil:
		return err
	case len(answers) > 0 && answers[0].Op == "error":
		return answers[0].err()
	case len(answers) == 0 || answers[0].Op != "welcome":
		return errors.New("the answer to hello is not a welcome")
	}
	c.update(func() {
		c.session.id = answers[0].Session
		c.session.restart()
	})
	return nil
}

// serve uses the connection until it fails, and returns why.
func (c *Client) serve(conn *websocket.Conn) error {
	ctx, cancel := context.WithCancel(c.life)
	context.AfterFunc(ctx, func() { conn.Close() })
	var writers sync.WaitGroup
	defer writers.Wait()
	defer cancel()
	// A failed write leaves the verdict to the reader, which may still find the gateway's reason.
	writers.Go(func() { c.writeRequests(ctx, conn) })
	writers.Go(func() { ping(ctx, conn) })
	conn.SetPongHandler(func(string) error { return conn.SetReadDeadline(time.Now().Add(silenceLimit)) })
	for {
		objects, err := read(conn)
		for i := 0; err == nil && i < len(objects); i++ {
			err = c.receive(&objects[i])
		}
		if err != nil {
			return err
		}
	}
}

func (c *Client) receive(in *inbound) (err error) {
	switch {
	case in.Op == "event" || in.Op == "gap" || in.Code == codeChannelDeleted:
		c.mu.Lock()
		c.session.saw(in)
		c.mu.Unlock()
		select {
		case c.events <- delivery{in.Event, in.err()}:
		case <-c.life.Done():
			return ErrClosed
		}
	case in.Op == "error" && (in.ID == 0 || in.Code == codeTimeout || in.Code == codeUnavailable || in.Code == codeSessionExpired):
		// After a timeout the request goes again on a new connection, since
		// this gateway may be the one that is cut off from the majority.
		return in.err()
	case in.Op == "ok" || in.Op == "error":
		c.update(func() { err = c.session.answer(in) })
	}
	return err
}

func (c *Client) writeRequests(ctx context.Context, conn *websocket.Conn) {
	for {
		var frame []byte
		c.mu.Lock()
		err := c.await(ctx, c.session.hasUnsent)
		if err == nil {
			frame = c.session.nextFrame()
		}
		c.mu.Unlock()
		if err != nil || frame != nil && conn.WriteMessage(websocket.TextMessage, frame) != nil {
			return
		}
	}
}

// ping makes a live gateway speak, so that silence means a dead one.
func ping(ctx context.Context, conn *websocket.Conn) {
	for {
		select {
		case <-time.After(pingInterval):
			_ = conn.WriteControl(websocket.PingMessage, nil, time.Now().Add(pingInterval)) // The reader notices the silence.
		case <-ctx.Done():
			return
		}
	}
}

func read(conn *websocket.Conn) ([]inbound, error) {
	if err := conn.SetReadDeadline(time.Now().Add(silenceLimit)); err != nil {
		return nil, err
	}
	_, frame, err := conn.ReadMessage()
	if err != nil {
		return nil, err
	}
	return decodeFrame(frame)
}
