package client

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/gorilla/websocket"
	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// patience only ends a test that would otherwise hang.
const patience = time.Minute

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func patient(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	return ctx
}

func cancelled() context.Context {
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	return ctx
}

// expectError demands each of the targets, and never both outcomes.
func expectError(t *testing.T, err error, targets ...error) {
	t.Helper()
	for _, target := range targets {
		if !errors.Is(err, target) {
			t.Fatalf("got the error %v, which is not %q", err, target)
		}
	}
	if errors.Is(err, ErrRefused) && errors.Is(err, ErrOutcomeUnknown) {
		t.Fatalf("%v is both refused and unknown", err)
	}
}

// begin runs f in the background, and returns a function that waits for its results.
func begin[T any](f func() (T, error)) func() (T, error) {
	var (
		value T
		err   error
	)
	done := make(chan struct{})
	go func() {
		defer close(done)
		value, err = f()
	}()
	return func() (T, error) {
		<-done
		return value, err
	}
}

// script is a gateway whose part the test plays, frame by frame.
type script struct {
	t           *testing.T
	url         string
	connections chan *websocket.Conn
	conn        *websocket.Conn
	unread      []json.RawMessage
}

func newScript(t *testing.T) *script {
	s := &script{t: t, connections: make(chan *websocket.Conn, 16)}
	server := httptest.NewServer(s)
	t.Cleanup(server.Close)
	s.url = server.URL + "/gs"
	return s
}

func (s *script) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if r.URL.Path != "/gs/v1/ws" {
		http.NotFound(w, r)
	} else if conn, err := new(websocket.Upgrader).Upgrade(w, r, nil); err == nil {
		s.connections <- conn
	}
}

func (s *script) accept() {
	s.t.Helper()
	select {
	case conn := <-s.connections:
		s.conn, s.unread = conn, nil
		s.t.Cleanup(func() { conn.Close() })
	case <-time.After(patience):
		s.t.Fatal("the client did not connect")
	}
}

func (s *script) next() string {
	s.t.Helper()
	if len(s.unread) == 0 {
		must(s.t, s.conn.SetReadDeadline(time.Now().Add(patience)))
		_, frame, err := s.conn.ReadMessage()
		must(s.t, err)
		if json.Unmarshal(frame, &s.unread) != nil {
			s.unread = []json.RawMessage{frame}
		}
	}
	object := s.unread[0]
	s.unread = s.unread[1:]
	return string(object)
}

func (s *script) expect(format string, args ...any) {
	s.t.Helper()
	if got, want := s.next(), fmt.Sprintf(format, args...); got != want {
		s.t.Fatalf("the client sent %.300s\nwant %.300s", got, want)
	}
}

func (s *script) send(format string, args ...any) {
	s.t.Helper()
	must(s.t, s.conn.WriteMessage(websocket.TextMessage, fmt.Appendf(nil, format, args...)))
}

func (s *script) expectResume(attempt int) {
	s.t.Helper()
	s.accept()
	s.expect(`{"op":"hello","session":"s1","batch":true,"attempt":%d}`, attempt)
}

func (s *script) welcome() { s.send(`{"op":"welcome","agent":"alice","session":"s1"}`) }

func (s *script) resume(attempt int) {
	s.t.Helper()
	s.expectResume(attempt)
	s.welcome()
}

// beginDial is Dial with short back-offs, and any other changes to the timing.
func beginDial(t *testing.T, config Config, tune ...func(*timing)) func() (*Client, error) {
	c, err := newClient(config)
	must(t, err)
	c.timing.minBackoff = time.Millisecond
	for _, change := range tune {
		change(&c.timing)
	}
	ctx := patient(t)
	wait := begin(func() (*Client, error) { return c.start(c.tryEach(ctx)) })
	t.Cleanup(func() {
		if c, err := wait(); err == nil {
			c.abort()
		}
	})
	return wait
}

func (c *Client) abort() {
	c.stop(errClientClosed)
	<-c.ended
}

// dial connects a client to the first of the scripts.
func dial(t *testing.T, scripts ...*script) *Client {
	var config Config
	for _, s := range scripts {
		config.URLs = append(config.URLs, s.url)
	}
	return scripts[0].greet(beginDial(t, config))
}

func (s *script) greet(dialed func() (*Client, error)) *Client {
	s.accept()
	s.expect(`{"op":"hello","batch":true,"attempt":1}`)
	s.welcome()
	c, err := dialed()
	must(s.t, err)
	return c
}

func publish(t *testing.T, c *Client, data any) *Pending {
	t.Helper()
	pending, err := c.PublishAsync(patient(t), Message{Channel: "news", Data: data})
	must(t, err)
	return pending
}

// subscribe makes the session's first request, and starts behind offset 4.
func (s *script) subscribe(c *Client) *Subscription {
	s.t.Helper()
	ctx := patient(s.t)
	subscribed := begin(func() (*Subscription, error) { return c.Subscribe(ctx, Selection{Channel: "news"}) })
	s.expect(`{"id":1,"answered":0,"op":"subscribe","channel":"news"}`)
	s.send(`{"op":"ok","id":1,"offset":4,"incarnation":9}`)
	sub, err := subscribed()
	must(s.t, err)
	return sub
}

func (s *script) sendEvents(offsets ...int) {
	for _, offset := range offsets {
		s.send(`{"op":"event","channel":"news","offset":%d,"pos":%[1]d0,"data":%[1]d}`, offset)
	}
}

func expectEvents(t *testing.T, sub *Subscription, offsets ...uint64) {
	t.Helper()
	for _, offset := range offsets {
		if event, err := sub.Next(patient(t)); err != nil || event.Offset != offset {
			t.Fatalf("got %.200v and the error %v, want offset %d", event, err, offset)
		}
	}
}
