package gateway

import (
	"context"
	"errors"
	"net"
	"net/http"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gorilla/websocket"

	"github.com/groupserver/groupserver/internal/edge"
)

// pipes is a listener in memory, so that a test can run on synctest's clock.
type pipes chan net.Conn

func (p pipes) Addr() net.Addr { return &net.UnixAddr{Name: "pipes"} }

func (p pipes) Close() error {
	close(p)
	return nil
}

func (p pipes) Accept() (net.Conn, error) {
	if conn, open := <-p; open {
		return conn, nil
	}
	return nil, net.ErrClosed
}

// connectInMemory starts a gateway and returns a client of it.
func connectInMemory(t *testing.T, dial func() (group, error)) *peer {
	g, err := start(Config{}, dial)
	if err != nil {
		t.Fatal(err)
	}
	listener, server := make(pipes), &http.Server{Handler: g}
	go func() { _ = server.Serve(listener) }() // It ends with ErrServerClosed.
	near, far := net.Pipe()
	listener <- far
	t.Cleanup(func() {
		if err := errors.Join(near.Close(), server.Close(), g.Close()); err != nil {
			t.Error(err)
		}
	})
	dialer := websocket.Dialer{NetDial: func(_, _ string) (net.Conn, error) { return near, nil }}
	ws, _, err := dialer.Dial("ws://localhost/v1/ws", nil)
	if err != nil {
		t.Fatal(err)
	}
	return &peer{Conn: ws, t: t}
}

func TestC8PingsKeepALivePeerAndDropADeadOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const answered = 10
		p, pings, pong := connectInMemory(t, newWorld().dial), 0, ""
		p.SetPongHandler(func(data string) error { pong = data; return nil })
		p.SetPingHandler(func(string) error {
			if pings++; pings > answered {
				return nil
			}
			return p.WriteControl(websocket.PongMessage, nil, time.Time{})
		})
		if err := errors.Join(p.WriteMessage(websocket.PingMessage, []byte("hi")), p.SetReadDeadline(time.Now().Add(time.Hour))); err != nil {
			t.Fatal(err)
		}
		_, _, err := p.ReadMessage()
		if want := answered + int(maxSilence/pingEvery); pings != want || pong != "hi" || !websocket.IsCloseError(err, websocket.CloseAbnormalClosure) {
			t.Errorf("%d pings, pong %q and %v; want %d and then a drop", pings, pong, err, want)
		}
	})
}

// absentGroup blocks in Send until it is told to return.
type absentGroup struct {
	group
	back chan struct{}
}

func (g absentGroup) Send(ctx context.Context, requests ...[]byte) error {
	select {
	case <-g.back:
		return g.group.Send(ctx, requests...)
	case <-ctx.Done():
		return ctx.Err()
	}
}

func TestC3TimeoutsComeWhileTheGroupTakesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		inner, _ := newWorld().dial()
		absent := absentGroup{group: inner, back: make(chan struct{})}
		p := connectInMemory(t, func() (group, error) { return absent, nil })
		p.SetPingHandler(func(string) error { return nil })
		for range 5 {
			sent := time.Now()
			p.send(publishFrame, 1, "1").expect("timeout#1")
			if waited := time.Since(sent); waited < edge.AnswerTimeout || waited > edge.AnswerTimeout+tickEvery {
				t.Errorf("timeout after %v", waited)
			}
		}
		p.send(publishFrame, 1, "1")
		close(absent.back)
		p.send(publishFrame, 2, "1").expect("ok#1@1 ok#2@2")
	})
}
