package gateway

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/gorilla/websocket"
	"go.uber.org/goleak"

	"github.com/groupserver/groupserver/internal/edge/memgroup"
	"github.com/groupserver/groupserver/internal/hub"
	"github.com/groupserver/groupserver/internal/service"
	"github.com/groupserver/groupserver/internal/side"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// patience only ends a test that would otherwise hang.
const patience = time.Minute

// world is a real hub in memory, and the identities that gateways have dialled.
type world struct {
	mu      sync.Mutex
	group   *memgroup.Group
	senders []*fakeGroup
	changed chan struct{} // closed and replaced at each change
	state   status
	roster  []string
}

func newWorld() *world {
	return &world{group: memgroup.New(hub.Options{}), changed: make(chan struct{}), state: status{Serving: true}}
}

func (w *world) change(do func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	do()
	close(w.changed)
	w.changed = make(chan struct{})
}

// await returns once done, which runs under the lock, is true.
func (w *world) await(ctx context.Context, done func() bool) error {
	for {
		w.mu.Lock()
		ok, changed := done(), w.changed
		w.mu.Unlock()
		if ok {
			return nil
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (w *world) dial() (group, error) {
	g := &fakeGroup{world: w}
	w.change(func() {
		w.senders = append(w.senders, g)
		g.id = service.SenderID(len(w.senders))
	})
	return g, nil
}

type fakeGroup struct {
	*world
	id              service.SenderID
	expired, closed bool
	sends           int
	hear            func([]side.Datagram)
}

// Listen gives an address whose port is the sender's id. No socket is behind it.
func (g *fakeGroup) Listen(_ context.Context, receive func([]side.Datagram)) (side.Identity, error) {
	g.change(func() { g.hear = receive })
	return side.Identity{Group: 1, ID: g.id, Addr: g.addr()}, nil
}

func (g *fakeGroup) addr() netip.AddrPort {
	return netip.AddrPortFrom(netip.IPv6Loopback(), uint16(g.id))
}

func (g *fakeGroup) Transmit(b *side.Batch) {
	for to, datagram := range b.All() {
		g.mu.Lock()
		hear := g.senders[to.Port()-1].hear
		g.mu.Unlock()
		hear([]side.Datagram{{From: g.addr(), Data: datagram}})
	}
}

func (g *fakeGroup) Send(_ context.Context, requests ...[]byte) error {
	g.change(func() {
		g.sends++
		for _, request := range requests {
			g.group.Apply(g.id, request)
		}
	})
	return nil
}

func (g *fakeGroup) receive(ctx context.Context, into [][]byte) ([][]byte, error) {
	err := g.await(ctx, func() bool {
		into = append(into, g.group.Take(g.id)...)
		return len(into) > 0 || g.expired
	})
	if err == nil && len(into) == 0 {
		err = errors.New("the lease has ended")
	}
	return into, err
}

func (g *fakeGroup) status() (s status) {
	g.change(func() { s = g.state })
	return s
}

func (g *fakeGroup) addMember(_ context.Context, m member) error {
	g.change(func() { g.roster = append(g.roster, "+"+m.Name+"="+m.Addr) })
	return nil
}

func (g *fakeGroup) removeMember(_ context.Context, name string) error {
	switch name {
	case "needed":
		return refusalError{errors.New("that would lose the majority")}
	case "slow":
		return context.DeadlineExceeded
	}
	g.change(func() { g.roster = append(g.roster, "-"+name) })
	return nil
}

func (g *fakeGroup) Close() error {
	g.change(func() {
		g.closed = true
		g.group.Expire(g.id)
	})
	return nil
}

// front is a gateway on a loopback port.
type front struct {
	*Gateway
	t   testing.TB
	url string
}

func (w *world) serve(t testing.TB, allowOrigins ...string) *front {
	return w.serveWith(t, Config{AllowOrigins: allowOrigins})
}

func (w *world) serveWith(t testing.TB, config Config) *front {
	config.Logger = slog.New(slog.DiscardHandler)
	g, err := start(config, w.dial)
	if err != nil {
		t.Fatal(err)
	}
	server := httptest.NewServer(g)
	t.Cleanup(func() {
		server.Close()
		if err := g.Close(); err != nil {
			t.Error(err)
		}
	})
	return &front{Gateway: g, t: t, url: server.URL}
}

func (f *front) dial(header http.Header) (*websocket.Conn, *http.Response, error) {
	return new(websocket.Dialer).Dial("ws"+strings.TrimPrefix(f.url, "http")+"/v1/ws", header)
}

type message struct {
	Op, Code, Session, Sender string
	ID, Offset                uint64
	Data                      json.RawMessage
	Data64                    []byte
}

func (m message) String() string {
	if m.Op == "error" {
		return fmt.Sprint(m.Code, "#", m.ID)
	}
	return fmt.Sprint(m.Op, "#", m.ID, "@", m.Offset)
}

type peer struct {
	*websocket.Conn
	t      testing.TB
	queued []message
	arrays int
}

func (f *front) connect() *peer {
	ws, _, err := f.dial(nil)
	if err != nil {
		f.t.Fatal(err)
	}
	f.t.Cleanup(func() { ws.Close() })
	if err := ws.NetConn().SetDeadline(time.Now().Add(patience)); err != nil {
		f.t.Fatal(err)
	}
	return &peer{Conn: ws, t: f.t}
}

func (p *peer) send(format string, args ...any) *peer {
	if err := p.WriteMessage(websocket.TextMessage, fmt.Appendf(nil, format, args...)); err != nil {
		p.t.Error(err)
	}
	return p
}

func (p *peer) next() message {
	p.t.Helper()
	if len(p.queued) == 0 {
		_, text, err := p.ReadMessage()
		if err != nil {
			p.t.Fatal(err)
		}
		if text[0] == '[' {
			p.arrays++
		} else {
			text = fmt.Appendf(nil, "[%s]", text)
		}
		if p.queued = nil; json.Unmarshal(text, &p.queued) != nil {
			p.t.Fatalf("not JSON: %.200s", text)
		}
	}
	m := p.queued[0]
	p.queued = p.queued[1:]
	return m
}

// expect reads a message for each word, and returns the last.
func (p *peer) expect(format string, args ...any) (m message) {
	p.t.Helper()
	for _, want := range strings.Fields(fmt.Sprintf(format, args...)) {
		if m = p.next(); m.String() != want {
			p.t.Fatalf("got %v, want %s", m, want)
		}
	}
	return m
}

func (p *peer) expectClose(code int) {
	p.t.Helper()
	if _, text, err := p.ReadMessage(); !websocket.IsCloseError(err, code) {
		p.t.Fatalf("got %.100q and %v, want close %d", text, err, code)
	}
}
