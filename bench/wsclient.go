package main

import (
	"bytes"
	"net"
	"sync"

	"github.com/gorilla/websocket"
)

// wsClient is a light client for protocols that answer requests in order.
type wsClient struct {
	ws      *websocket.Conn
	mu      sync.Mutex
	pending []func(error)
	deliver func([]byte)
	err     error
}

// dial connects and passes every received WebSocket message to handle.
func (c *wsClient) dial(url string, handle func([]byte)) (err error) {
	dialer := websocket.Dialer{
		ReadBufferSize: 32 << 10,
		NetDial: func(network, addr string) (net.Conn, error) {
			conn, err := net.Dial(network, addr)
			return &batchConn{Conn: conn}, err
		},
	}
	if c.ws, _, err = dialer.Dial(url, nil); err == nil {
		go c.read(handle)
	}
	return err
}

func (c *wsClient) read(handle func([]byte)) {
	var buf bytes.Buffer
	for {
		buf.Reset()
		_, r, err := c.ws.NextReader()
		if err == nil {
			_, err = buf.ReadFrom(r)
		}
		if err != nil {
			c.mu.Lock()
			pending := c.pending
			c.pending, c.err = nil, err
			c.mu.Unlock()
			for _, done := range pending {
				go done(err)
			}
			return
		}
		handle(buf.Bytes())
	}
}

// send writes a request; done is nil if the request has no reply.
func (c *wsClient) send(msg []byte, done func(error)) {
	c.mu.Lock()
	err := c.err
	if err == nil {
		if done != nil {
			c.pending = append(c.pending, done)
		}
		_ = c.ws.WriteMessage(websocket.BinaryMessage, msg) // read reports a failure.
	}
	c.mu.Unlock()
	if err != nil && done != nil {
		done(err)
	}
}

// call sends a request and waits for its reply.
func (c *wsClient) call(msg []byte) error {
	return await(func(done func(error)) { c.send(msg, done) })
}

// reply completes the oldest request.
func (c *wsClient) reply(err error) {
	c.mu.Lock()
	if len(c.pending) == 0 {
		c.mu.Unlock()
		return
	}
	done := c.pending[0]
	c.pending = c.pending[1:]
	c.mu.Unlock()
	done(err)
}

func (c *wsClient) Close() { c.ws.Close() }
