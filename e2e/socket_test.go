//go:build unix

package e2e

import (
	"bytes"
	"context"
	"encoding/json"
	"net/http"
	"testing"
	"time"

	"github.com/gorilla/websocket"
)

const outageCode = "no_majority"

// socket is a bare connection, for tests that must see each frame.
type socket struct {
	t    *testing.T
	conn *websocket.Conn
}

type reply struct {
	Op, Code   string
	ID, Offset uint64
	Data       any
}

func (n *node) connect(ctx context.Context) (*websocket.Conn, error) {
	token, err := n.token(ctx)
	if err != nil {
		return nil, err
	}
	header := http.Header{}
	if token != "" {
		header.Set("Authorization", "Bearer "+token)
	}
	conn, _, err := new(websocket.Dialer).DialContext(ctx, n.url()+"/v1/ws", header)
	return conn, err
}

// openBare sends no hello.
func openBare(t *testing.T, n *node) socket {
	t.Helper()
	conn, err := n.connect(patient(t))
	must(t, err)
	t.Cleanup(func() { conn.Close() })
	return socket{t, conn}
}

func openSocket(t *testing.T, n *node) socket {
	t.Helper()
	s := openBare(t, n)
	s.send(`{"op":"hello","agent":"` + testAgent + `"}`)
	s.expect(reply{Op: "welcome"})
	return s
}

func (s socket) send(frame string) {
	s.t.Helper()
	must(s.t, s.conn.WriteMessage(websocket.TextMessage, []byte(frame)))
}

// nextFrame passes over the notice of an outage, which answers no request.
func (s socket) nextFrame() []byte {
	s.t.Helper()
	must(s.t, s.conn.SetReadDeadline(time.Now().Add(patience)))
	for {
		_, frame, err := s.conn.ReadMessage()
		must(s.t, err)
		if !bytes.Contains(frame, []byte(`"code":"`+outageCode+`"`)) {
			return frame
		}
	}
}

func (s socket) next() (got reply) {
	s.t.Helper()
	must(s.t, json.Unmarshal(s.nextFrame(), &got))
	return got
}

func (s socket) expect(want reply) {
	s.t.Helper()
	if got := s.next(); got != want {
		s.t.Fatalf("got %+v, want %+v", got, want)
	}
}

// request sends a request until it does not time out.
func (s socket) request(frame string) (got reply) {
	s.t.Helper()
	await(s.t, func() error {
		s.send(frame)
		got = s.next()
		return unless(got.Code != "timeout", "%.200s times out", frame)
	})
	return got
}

func (s socket) succeed(frame string) reply {
	s.t.Helper()
	got := s.request(frame)
	if got.Op != "ok" {
		s.t.Fatalf("%.200s got %+v", frame, got)
	}
	return got
}
