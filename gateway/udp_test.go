package gateway

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/groupserver/groupserver/grep"
	"github.com/groupserver/groupserver/internal/frame"
	"github.com/groupserver/groupserver/internal/udplink"
)

// agent is a client on UDP.
type agent struct {
	*udplink.Conn
	t *testing.T
}

func (w *world) serveUDP(t *testing.T) *front {
	return w.serveWith(t, Config{ListenUDP: "127.0.0.1:0"})
}

func dialUDP(t *testing.T, config udplink.Config) agent {
	t.Helper()
	conn, err := udplink.Dial(t.Context(), config)
	if err != nil {
		t.Fatal(err)
	}
	hung := time.AfterFunc(patience, func() { conn.Close() })
	t.Cleanup(func() {
		hung.Stop()
		conn.Close()
	})
	return agent{conn, t}
}

func (f *front) agent(t *testing.T) agent {
	return dialUDP(t, udplink.Config{Addr: f.UDPAddr().String()})
}

func (a agent) send(format string, args ...any) agent {
	a.t.Helper()
	if err := a.WriteMessage(fmt.Appendf(nil, format, args...)); err != nil {
		a.t.Fatal(err)
	}
	return a
}

func (a agent) expect(words string) (m message) {
	a.t.Helper()
	for _, want := range strings.Fields(words) {
		text, err := a.ReadMessage()
		if m = (message{}); err != nil || json.Unmarshal(text, &m) != nil || m.String() != want {
			a.t.Fatalf("got %.200s and %v, want %s", text, err, want)
		}
	}
	return m
}

func (a agent) expectClose() {
	a.t.Helper()
	if text, err := a.ReadMessage(); !errors.Is(err, io.EOF) {
		a.t.Fatalf("got %.100q and %v, want the close", text, err)
	}
}

func TestUDPAgentMovesToAnotherGateway(t *testing.T) {
	w := newWorld()
	first, second := w.serveUDP(t), w.serveUDP(t)
	reader := second.connect().send(subscribeFrame)
	reader.expect("ok#1@0")
	largest := `"` + strings.Repeat("x", frame.MaxData-2) + `"`
	a := first.agent(t).send(`{"op":"hello"}`).send(publishFrame, 1, largest)
	session := a.expect(welcome).Session
	a.expect("ok#1@1")
	if got := reader.expect("event#0@1").Data; string(got) != largest {
		t.Errorf("a WebSocket got %d other bytes", len(got))
	}
	if err := first.Close(); err != nil {
		t.Error(err)
	}
	a.expect("unavailable#0")
	a.expectClose()

	a = second.agent(t).send(`{"op":"hello","session":%q}`, session).send(publishFrame, 1, largest).send(subscribeFrame)
	if got := a.expect(welcome + " ok#1@1 ok#1@1 event#0@1").Data; string(got) != largest {
		t.Errorf("the agent got %d other bytes", len(got))
	}
	a.send(`{"op":"bye","id":2}`).expect("ok#2@0")
	a.expectClose()
}

func TestUDPBadFrames(t *testing.T) {
	a := newWorld().serveUDP(t).agent(t)
	a.send("").send("\xff").send(publishFrame, 1, "1").expect("bad_request#0 bad_request#0 ok#1@1")
	oversized := fmt.Sprintf(publishFrame, 2, strings.Repeat("1", frame.MaxFrame))
	_, _ = a.Write(append(udplink.AppendLength(nil, len(oversized)), oversized...)) // The close may cut it short.
	a.expect("too_large#2")
	a.expectClose()
}

func TestUDPGatewayThatIsNotReadyOffersNothing(t *testing.T) {
	w := newWorld()
	w.state.Serving = false
	f := w.serveUDP(t)
	ctx, cancel := context.WithTimeout(t.Context(), 300*time.Millisecond)
	defer cancel()
	if conn, err := udplink.Dial(ctx, udplink.Config{Addr: f.UDPAddr().String()}); err == nil {
		conn.Close()
		t.Error("it took an agent")
	}
	w.change(func() { w.state.Serving = true })
	f.agent(t).send(publishFrame, 1, "1").expect("ok#1@1")
}

func TestC4StoppedUDPReaderHoldsUpNobody(t *testing.T) {
	const events = 40
	f := newWorld().serveUDP(t)
	stopped, publisher := f.agent(t).send(subscribeFrame), f.agent(t)
	stopped.expect("ok#1@0")
	for n := 1; n <= events; n++ {
		publisher.send(publishFrame, n, `"`+strings.Repeat("x", 50<<10)+`"`).expect(fmt.Sprintf("ok#%d@%d", n, n))
	}
	if held := stopped.Buffered(); held > 128<<10 {
		t.Errorf("the agent holds %d bytes", held)
	}
	for n := 1; n <= events; n++ {
		stopped.expect(fmt.Sprint("event#0@", n))
	}
}

func TestUnusableUDPAddresses(t *testing.T) {
	w := newWorld()
	const group = "239.77.0.1:7500"
	for want, config := range map[string]Config{
		"is in use":           {ListenUDP: w.serveUDP(t).UDPAddr().String()},
		"HOST:PORT":           {ListenUDP: "7400"},
		"--interface":         {ListenUDP: group},
		"agents another port": {ListenUDP: group, Group: grep.ClientConfig{Multicast: group}},
	} {
		if _, err := start(config, w.dial); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", config.ListenUDP, err, want)
		}
	}
}

func TestUDPWithAProvidersTokensNeedsASecret(t *testing.T) {
	if _, err := listenUDP(Config{ListenUDP: "127.0.0.1:0", JWKS: "keys.json"}); err == nil || !strings.Contains(err.Error(), "needs --secret-file") {
		t.Errorf("got %v", err)
	}
}
