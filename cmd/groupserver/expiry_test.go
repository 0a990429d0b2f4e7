package main

import (
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/gorilla/websocket"

	"github.com/groupserver/groupserver/internal/hubwire"
)

// exchange is what a scripted gateway waits for in a frame, and what it then sends.
type exchange struct{ wanted, answer string }

var (
	greeting = exchange{`"op":"hello","batch"`, `{"op":"welcome","agent":"a","session":"s"}`}
	farewell = exchange{`"op":"bye"`, `{"op":"ok","id":2}`}
)

const expired = `{"op":"error","code":"session_expired","message":"over"}`

// scriptedGateway plays one script on each connection, and reports when the client has hung up.
func scriptedGateway(t *testing.T, scripts ...[]exchange) (url string, hungUp <-chan struct{}) {
	remaining, ended := make(chan []exchange, len(scripts)), make(chan struct{}, len(scripts))
	for _, script := range scripts {
		remaining <- script
	}
	close(remaining)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		script, more := <-remaining
		if !more {
			return
		}
		conn, err := new(websocket.Upgrader).Upgrade(w, r, nil)
		if err != nil {
			return
		}
		defer conn.Close()
		for _, e := range script {
			if _, frame, _ := conn.ReadMessage(); !strings.Contains(string(frame), e.wanted) {
				t.Errorf("got %s, want %s in it", frame, e.wanted)
			}
			_ = conn.WriteMessage(websocket.TextMessage, []byte(e.answer)) // The command shows whether it arrived.
		}
		_, _, _ = conn.ReadMessage()
		ended <- struct{}{}
	}))
	t.Cleanup(server.Close)
	return server.URL, ended
}

func TestSubOutlastsItsSession(t *testing.T) {
	const event = `{"op":"event","channel":"news","offset":5,"data":1}`
	url, _ := scriptedGateway(t,
		[]exchange{greeting, {`"channel":"news"}`, `[{"op":"ok","id":1,"offset":4,"incarnation":9},` + expired + `]`}},
		[]exchange{greeting, {`"incarnation":9,"after":4`, `[{"op":"ok","id":1,"offset":5,"incarnation":9},` + event + `]`}, farewell})
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	if status, output := run(ctx, "sub", "news", "--count", "1", "--url", url, "--log-level", "error"); status != exitDone || output != event+"\n" {
		t.Errorf("got status %d and %q", status, output)
	}
}

func TestSubEndsOnAnAdminsWord(t *testing.T) {
	ended := strings.Replace(expired, "over", hubwire.TextEndedByAdmin, 1)
	url, _ := scriptedGateway(t, []exchange{greeting, {`"channel":"news"}`, `[{"op":"ok","id":1,"offset":4},` + ended + `]`}})
	if status, output := run(t.Context(), "sub", "news", "--url", url, "--timeout", "5s"); status != exitFailed || !strings.Contains(output, "an administrator") {
		t.Errorf("got status %d and %q", status, output)
	}
}

// idleInput holds back its text until it is told to go on.
type idleInput struct {
	goOn <-chan struct{}
	text string
}

func (in idleInput) Read(p []byte) (int, error) {
	<-in.goOn
	return copy(p, in.text), io.EOF
}

func TestAnIdlePubOutlastsItsSession(t *testing.T) {
	url, hungUp := scriptedGateway(t,
		[]exchange{greeting, {`"data":1`, `[{"op":"ok","id":1,"offset":1},` + expired + `]`}},
		[]exchange{greeting, {`"data":2`, `{"op":"ok","id":1,"offset":2}`}, farewell})
	var out strings.Builder
	root := newRoot()
	root.SetArgs([]string{"pub", "news", "--url", url, "--log-level", "error"})
	root.SetIn(io.MultiReader(strings.NewReader("1\n"), idleInput{hungUp, "2\n"}))
	root.SetOut(&out)
	if status := execute(t.Context(), root); status != exitDone || out.String() != "1\n2\n" {
		t.Errorf("got status %d and %q", status, &out)
	}
}
