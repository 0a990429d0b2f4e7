package client

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gorilla/websocket"

	"github.com/groupserver/groupserver/internal/endpoint"
)

// socket is a link over WebSocket.
type socket struct {
	ws      *websocket.Conn
	tcp     *watchedConn
	closing chan struct{}
	once    sync.Once
	pinger  sync.WaitGroup
}

func dialSocket(ctx context.Context, e endpoint.Endpoint, config *tls.Config, t timing) (link, error) {
	s := &socket{tcp: &watchedConn{silence: t.silence}, closing: make(chan struct{})}
	if config != nil {
		config = config.Clone()
		config.NextProtos = nil // An http.Transport that shares it adds HTTP/2, which carries no such WebSocket.
	}
	keep := func() bool { return true }
	dialer := websocket.Dialer{TLSClientConfig: config, NetDialContext: func(_ context.Context, network, addr string) (_ net.Conn, err error) {
		if s.tcp.Conn, err = new(net.Dialer).DialContext(ctx, network, addr); err != nil {
			return nil, err
		}
		keep = context.AfterFunc(ctx, func() { s.tcp.Close() }) // The library's handshake heeds only a deadline.
		return s.tcp, nil
	}}
	ws, response, err := dialer.DialContext(ctx, e.Socket(), nil)
	switch kept := keep(); {
	case errors.Is(err, websocket.ErrBadHandshake):
		return nil, e.Refusal(response)
	case !kept:
		return nil, e.Failed(fmt.Errorf("no answer to the handshake: %w", context.Cause(ctx)))
	case err != nil:
		return nil, e.Failed(err)
	}
	s.ws = ws
	s.tcp.watching.Store(true)
	ws.SetReadLimit(maxFrame)
	s.pinger.Go(func() { s.ping(t.ping) })
	return s, nil
}

// ping makes a live gateway speak, so that silence means a dead one.
func (s *socket) ping(every time.Duration) {
	for {
		select {
		case <-time.After(every):
			_ = s.ws.WriteControl(websocket.PingMessage, nil, time.Time{}) // The reader notices the silence.
		case <-s.closing:
			return
		}
	}
}

func (s *socket) ReadMessage() ([]byte, error) {
	_, frame, err := s.ws.ReadMessage()
	return frame, err
}

func (s *socket) WriteMessage(frame []byte) error {
	return s.ws.WriteMessage(websocket.TextMessage, frame)
}

// Close goes below TLS, whose own Close may wait for a peer that is gone.
func (s *socket) Close() error {
	s.once.Do(func() { close(s.closing) })
	defer s.pinger.Wait()
	return s.tcp.Close()
}

// watchedConn limits the wait for each byte, not each frame, so a slow link is not taken for a dead one.
type watchedConn struct {
	net.Conn
	silence  time.Duration
	watching atomic.Bool
}

func (w *watchedConn) Read(p []byte) (int, error) {
	if !w.watching.Load() {
		return w.Conn.Read(p)
	}
	if err := w.SetReadDeadline(time.Now().Add(w.silence)); err != nil {
		return 0, err
	}
	n, err := w.Conn.Read(p)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		err = fmt.Errorf("the gateway has been silent for %v", w.silence)
	}
	return n, err
}
