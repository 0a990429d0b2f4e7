package gateway

import (
	"context"
	"errors"
	"io"
	"log/slog"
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

// serveInMemory starts a gateway, and returns a way to connect to it.
func serveInMemory(t *testing.T, dial func() (group, error)) func(_, _ string) (net.Conn, error) {
	return serveInMemoryWith(t, Config{}, dial)
}

func serveInMemoryWith(t *testing.T, config Config, dial func() (group, error)) func(_, _ string) (net.Conn, error) {
	config.Logger = slog.New(slog.DiscardHandler)
	g, err := start(config, dial)
	if err != nil {
		t.Fatal(err)
	}
	// These timeouts are a careful host's, and must not end what lasts.
	listener, server := make(pipes), &http.Server{Handler: g, ReadTimeout: 5 * time.Second, WriteTimeout: 30 * time.Second}
	go func() { _ = server.Serve(listener) }() // It ends with ErrServerClosed.
	t.Cleanup(func() {
		if err := errors.Join(server.Close(), g.Close()); err != nil {
			t.Error(err)
		}
	})
	return func(_, _ string) (net.Conn, error) {
		near, far := net.Pipe()
		listener <- far
		t.Cleanup(func() { near.Close() })
		return near, nil
	}
}

// connectInMemory starts a gateway and returns a client of it.
func connectInMemory(t *testing.T, dial func() (group, error)) *peer {
	dialer := websocket.Dialer{NetDial: serveInMemory(t, dial)}
	ws, _, err := dialer.Dial("ws://localhost/v1/ws", nil)
	if err != nil {
		t.Fatal(err)
	}
	return &peer{Conn: ws, t: t}
}

func webInMemory(t *testing.T, dial func() (group, error)) web {
	return webThrough(t, "http://localhost", serveInMemory(t, dial))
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

func TestC3IdleClientsAreWarnedOnceInEachOutage(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld()
		serve := func(serving bool, d time.Duration) {
			w.change(func() { w.state.Serving = serving })
			time.Sleep(d)
		}
		p := connectInMemory(t, w.dial).send(subscribeFrame)
		p.SetPingHandler(func(string) error { return nil })
		p.expect("ok#1@0")
		events := webInMemory(t, w.dial).follow("c")
		for n := 1; n <= 2; n++ {
			if n > 1 { // The first outage begins before any tick.
				serve(true, time.Second)
				serve(false, warnAfter-time.Second) // a view change
				serve(true, time.Second)
			}
			serve(false, 0)
			began := time.Now()
			p.expect("no_majority#0")
			if got, waited := events.next(), time.Since(began); got.name != "error" || got.Code != codeNoMajority ||
				waited < warnAfter-tickEvery || waited > warnAfter {
				t.Errorf("after %v the stream got %+v", waited, got)
			}
			serve(false, 3*warnAfter)
			p.send(publishFrame, n+1, "1").expect("ok#%d@%d event#0@%[2]d", n+1, n)
			events.expect(n)
		}
	})
}

func TestC3HTTPWhileTheGroupTakesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		inner, _ := newWorld().dial()
		h := webInMemory(t, func() (group, error) { return absentGroup{group: inner}, nil })
		h.expect("POST c", "1", 504, "may still be published")
		h.expect("GET c", "", 503, `"code":"unavailable"`)
		h.expect("GET c", "", 200, "event: error\ndata: {\"op\":\"error\",\"code\":\"unavailable\"", "Accept", eventStreamType)
	})
}

func TestC8AnIdleStreamIsNeverSilentForLong(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h := webInMemory(t, newWorld().dial)
		events := h.follow("c")
		for began, last := time.Now(), time.Now(); time.Since(began) < time.Hour; last = time.Now() {
			if line := events.line(); time.Since(last) > pingEvery || line != "" && line[0] != ':' {
				t.Fatalf("got %q after %v", line, time.Since(last))
			}
		}
		h.post("c", "1", 1)
		events.expect(1)
	})
}

func TestC4AStreamThatIsNotReadIsDropped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h := webInMemory(t, newWorld().dial)
		events := h.follow("c")
		h.post("c", "1", 1)
		time.Sleep(maxReadingTime - time.Second)
		events.expect(1)
		time.Sleep(maxReadingTime + 2*pingEvery)
		if rest, err := io.ReadAll(io.LimitReader(events.body, 1<<10)); err == nil {
			t.Errorf("it went on with %.40q", rest)
		}
	})
}

func TestFramesAmidPongsAreRead(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := connectInMemory(t, newWorld().dial)
		for id := range 2 * chattyAfter { // First with a new reader each time, and then with the same.
			if err := p.WriteControl(websocket.PongMessage, []byte("x")[:id%2], time.Time{}); err != nil {
				t.Fatal(err)
			}
			p.send(`{"op":"ping","id":%d}`, id+1).expect("ok#%d@0", id+1)
			synctest.Wait()
		}
	})
}
