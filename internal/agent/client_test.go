package agent

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/gorilla/websocket"
	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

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
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path != "/gs/v1/ws" {
			http.NotFound(w, r)
		} else if conn, err := new(websocket.Upgrader).Upgrade(w, r, nil); err == nil {
			s.connections <- conn
		}
	}))
	t.Cleanup(server.Close)
	s.url = server.URL + "/gs"
	return s
}

func (s *script) accept() {
	s.t.Helper()
	select {
	case conn := <-s.connections:
		s.conn, s.unread = conn, nil
		s.t.Cleanup(func() { conn.Close() })
	case <-time.After(time.Minute):
		s.t.Fatal("the client did not connect")
	}
}

func (s *script) expect(want string) {
	s.t.Helper()
	if len(s.unread) == 0 {
		must(s.t, s.conn.SetReadDeadline(time.Now().Add(time.Minute)))
		_, frame, err := s.conn.ReadMessage()
		must(s.t, err)
		if json.Unmarshal(frame, &s.unread) != nil {
			s.unread = []json.RawMessage{frame}
		}
	}
	got := strings.TrimSpace(string(s.unread[0]))
	s.unread = s.unread[1:]
	if got != want {
		s.t.Fatalf("the client sent %s\nwant %s", got, want)
	}
}

func (s *script) send(frame string) {
	s.t.Helper()
	must(s.t, s.conn.WriteMessage(websocket.TextMessage, []byte(frame)))
}

func (s *script) resume(attempt int) {
	s.t.Helper()
	s.accept()
	s.expect(fmt.Sprintf(`{"op":"hello","session":"s1","attempt":%d,"batch":true}`, attempt))
	s.send(`{"op":"welcome","session":"s1"}`)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// dial connects a client to the first of the scripts.
func dial(t *testing.T, scripts ...*script) *Client {
	var urls []string
	for _, s := range scripts {
		urls = append(urls, s.url)
	}
	endpoints, err := ParseEndpoints(urls...)
	must(t, err)
	var client *Client
	dialed := inBackground(func() (err error) {
		client, err = Dial(t.Context(), Config{Endpoints: endpoints})
		return err
	})
	scripts[0].accept()
	scripts[0].expect(`{"op":"hello","attempt":1,"batch":true}`)
	scripts[0].send(`{"op":"welcome","session":"s1"}`)
	must(t, <-dialed)
	t.Cleanup(func() { client.stop(ErrClosed); <-client.ended })
	return client
}

func inBackground(f func() error) <-chan error {
	result := make(chan error, 1)
	go func() { result <- f() }()
	return result
}

func publish(t *testing.T, c *Client, data string) *Call {
	t.Helper()
	call, err := c.Publish(t.Context(), "news", []byte(data))
	must(t, err)
	return call
}

func subscribe(t *testing.T, c *Client, s *script) {
	t.Helper()
	subscribed := inBackground(func() error {
		_, err := c.Subscribe(t.Context(), "news", nil)
		return err
	})
	s.expect(`{"id":1,"answered":0,"op":"subscribe","channel":"news"}`)
	s.send(`{"op":"ok","id":1,"offset":4,"incarnation":9}`)
	must(t, <-subscribed)
}

func TestUnansweredRequestsMoveToTheNextGateway(t *testing.T) {
	for name, fail := range map[string]func(*script){
		"connection lost": func(s *script) { s.conn.Close() },
		"unavailable":     func(s *script) { s.send(`{"op":"error","code":"unavailable","message":"stopping"}`) },
		"timeout":         func(s *script) { s.send(`{"op":"error","id":2,"code":"timeout","message":"no majority"}`) },
	} {
		t.Run(name, func(t *testing.T) {
			first, second := newScript(t), newScript(t)
			c := dial(t, first, second)
			calls := []*Call{publish(t, c, "1"), publish(t, c, "2"), publish(t, c, "3"), publish(t, c, "4")}
			for id := 1; id <= 4; id++ {
				first.expect(fmt.Sprintf(`{"id":%d,"answered":0,"op":"publish","channel":"news","data":%[1]d}`, id))
			}
			first.send(`[{"op":"ok","id":1,"offset":11},{"op":"ok","id":3,"offset":13}]`)
			fail(first)

			second.resume(2)
			second.expect(`{"id":2,"answered":1,"op":"publish","channel":"news","data":2}`)
			second.expect(`{"id":4,"answered":1,"op":"publish","channel":"news","data":4}`)
			second.send(`[{"op":"ok","id":2,"offset":12},{"op":"ok","id":4,"offset":14}]`)
			for i, call := range calls {
				if offset, err := call.Wait(t.Context()); err != nil || offset != uint64(11+i) {
					t.Errorf("request %d got offset %d, error %v", i+1, offset, err)
				}
			}
		})
	}
}

func TestSubscriptionResumesBehindWhatWasSeen(t *testing.T) {
	s := newScript(t)
	c := dial(t, s)
	subscribe(t, c, s)
	s.conn.Close()
	s.resume(2)
	s.expect(`{"id":2,"answered":1,"op":"subscribe","channel":"news","after":4,"incarnation":9}`)
	event := "{\"op\":\"event\",\"channel\":\"news\",\"offset\":5,\"data\":[1,\n 2]}"
	s.send(`[{"op":"ok","id":2,"offset":40,"incarnation":9},` + event + `,{"op":"gap","channel":"news","first":6,"last":30}]`)
	if got, err := c.Next(t.Context()); err != nil || string(got.Frame) != event || string(got.Data) != "[1,\n 2]" {
		t.Fatalf("got %q, error %v", got.Frame, err)
	}
	s.conn.Close()
	s.resume(3)
	s.expect(`{"id":3,"answered":2,"op":"subscribe","channel":"news","after":30,"incarnation":9}`)
	s.send(`{"op":"error","id":3,"code":"bad_offset","message":"made anew"}`)
	if got, err := c.Next(t.Context()); err != nil || got.Op != "gap" {
		t.Fatalf("got %q, error %v; want the gap", got.Frame, err)
	}
	if _, err := c.Next(t.Context()); codeOf(err) != "bad_offset" {
		t.Fatalf("a refused renewal gave %v", err)
	}
}

func TestDeletedChannelEndsOnlyItsSubscription(t *testing.T) {
	s := newScript(t)
	c := dial(t, s)
	subscribe(t, c, s)
	s.send(`{"op":"error","channel":"news","code":"channel_deleted","message":"deleted"}`)
	if got, err := c.Next(t.Context()); codeOf(err) != codeChannelDeleted || got.Channel != "news" {
		t.Fatalf("got %q, error %v", got.Frame, err)
	}
	s.conn.Close()
	s.resume(2)
	publish(t, c, "1")
	s.expect(`{"id":2,"answered":1,"op":"publish","channel":"news","data":1}`)
	publish(t, c, "2")
	s.expect(`{"id":3,"answered":1,"op":"publish","channel":"news","data":2}`)
}

func TestExpiredSessionIsReplacedOnlyIfNothingIsInDoubt(t *testing.T) {
	const expired = `{"op":"error","code":"session_expired","message":"gone"}`
	s := newScript(t)
	c := dial(t, s)
	subscribe(t, c, s)
	s.send(expired)
	s.accept()
	s.expect(`{"op":"hello","attempt":2,"batch":true}`)
	s.send(`{"op":"welcome","session":"s2"}`)
	s.expect(`{"id":2,"answered":1,"op":"subscribe","channel":"news","after":4,"incarnation":9}`)

	call := publish(t, c, "1")
	s.send(expired)
	if _, err := call.Wait(t.Context()); codeOf(err) != codeSessionExpired {
		t.Fatalf("a publish in doubt gave %v", err)
	}
}

func TestC6SupersededClientStopsForGood(t *testing.T) {
	s := newScript(t)
	c := dial(t, s)
	s.send(`{"op":"error","code":"superseded","message":"resumed elsewhere"}`)
	<-c.ended
	if _, err := c.Publish(t.Context(), "news", nil); codeOf(err) != "superseded" {
		t.Fatalf("got %v", err)
	}
}

func TestPublishBlocksAtTheBound(t *testing.T) {
	s := newScript(t)
	c := dial(t, s)
	for range maxQueuedRequests {
		publish(t, c, "0")
	}
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := c.Publish(cancelled, "news", nil); !errors.Is(err, context.Canceled) {
		t.Fatalf("a publish past the bound gave %v", err)
	}
	s.send(`{"op":"ok","id":1,"offset":1}`)
	publish(t, c, "0")
}

func TestCloseSaysBye(t *testing.T) {
	s := newScript(t)
	c := dial(t, s)
	closed := inBackground(func() error { c.Close(); return nil })
	s.expect(`{"id":1,"answered":0,"op":"bye"}`)
	s.conn.Close()
	must(t, <-closed)
	if _, err := c.Next(t.Context()); !errors.Is(err, ErrClosed) {
		t.Fatalf("Next after Close gave %v", err)
	}
}

func TestDialExplainsEachEndpoint(t *testing.T) {
	wrongPath := newScript(t).url + "/other"
	endpoints, err := ParseEndpoints(closedURL(), wrongPath)
	must(t, err)
	_, err = Dial(t.Context(), Config{Endpoints: endpoints})
	if !errors.Is(err, ErrNotListening) || !strings.Contains(err.Error(), "/gs/other is not a gateway") {
		t.Fatalf("got %v", err)
	}
}

func closedURL() string {
	server := httptest.NewServer(nil)
	server.Close()
	return server.URL
}

func TestACallIsResentAndReturnsItsData(t *testing.T) {
	s := newScript(t)
	c := dial(t, s)
	var answer []byte
	called := inBackground(func() (err error) {
		answer, err = c.CallService(t.Context(), "counter", []byte(`{"add": 2}`))
		return err
	})
	const request = `{"id":1,"answered":0,"op":"call","service":"counter","data":{"add": 2}}`
	s.expect(request)
	s.conn.Close()
	s.resume(2)
	s.expect(request)
	s.send(`{"op":"ok","id":1,"data":9007199254740993}`)
	if must(t, <-called); string(answer) != "9007199254740993" {
		t.Errorf("the answer is %s", answer)
	}
}
