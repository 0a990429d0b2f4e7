//go:build unix

package e2e

import (
	"log/slog"
	"net"
	"net/http/httptest"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/groupserver/groupserver/client"
	"github.com/groupserver/groupserver/gateway"
	"github.com/groupserver/groupserver/grep"
	"github.com/groupserver/groupserver/internal/admin"
)

// turnstile is a listener that notes when its connections came, and how many are open.
type turnstile struct {
	net.Listener
	mu       sync.Mutex
	arrivals []time.Time
	open     int
}

type countedConn struct {
	net.Conn
	leave func()
}

func (c *countedConn) Close() error {
	c.leave()
	return c.Conn.Close()
}

func (l *turnstile) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.arrivals, l.open = append(l.arrivals, time.Now()), l.open+1
	return &countedConn{conn, sync.OnceFunc(func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.open--
	})}, nil
}

// startWatchedGateway runs one more gateway of the group, in this process.
func (g *group) startWatchedGateway() (*node, *turnstile) {
	quiet := slog.New(slog.DiscardHandler)
	config := gateway.Config{Group: grep.ClientConfig{Logger: quiet}, Logger: quiet}
	for _, r := range g.replicas {
		config.Group.Peers = append(config.Group.Peers, grep.Peer{Name: r.name, Addr: r.addr})
	}
	handler, err := gateway.New(config)
	must(g.t, err)
	server := httptest.NewUnstartedServer(handler)
	watched := &turnstile{Listener: server.Listener}
	server.Listener = watched
	server.Start()
	g.t.Cleanup(func() {
		must(g.t, handler.Close())
		server.Close()
	})
	n := &node{process: &process{name: "the watched gateway"}, listen: strings.TrimPrefix(server.URL, "http://")}
	g.awaitHTTP(n, "/readyz", 200)
	return n, watched
}

// inCrowd runs do for each index, a few at a time.
func inCrowd(t *testing.T, size int, do func(i int) error) {
	t.Helper()
	const atOnce = 100
	var workers sync.WaitGroup
	for first := range atOnce {
		workers.Go(func() {
			for i := first; i < size && !t.Failed(); i += atOnce {
				if err := do(i); err != nil {
					t.Errorf("client %d: %v", i, err)
				}
			}
		})
	}
	if workers.Wait(); t.Failed() {
		t.FailNow()
	}
}

// It does not run in parallel, since another test's load could cause the view change that it rules out.
func TestC7AGatewayWith2000ClientsIsKilled(t *testing.T) {
	const size = 2000
	g := startGroup(t, 3, costly(onLoopback(localhost)))
	heir, watched := g.startWatchedGateway()
	ctx := patient(t)
	clients, subscriptions := make([]*client.Client, size), make([]*client.Subscription, size)
	t.Cleanup(func() {
		var closing sync.WaitGroup
		for _, c := range clients {
			if c != nil {
				closing.Go(func() { c.Close() })
			}
		}
		closing.Wait()
	})
	inCrowd(t, size, func(i int) (err error) {
		if clients[i], err = client.Dial(ctx, client.Config{URLs: []string{g.front.url(), heir.url()}}); err == nil {
			subscriptions[i], err = clients[i].Subscribe(ctx, client.Selection{Channel: "all"})
		}
		return err
	})
	witness := &g.replicas[0].node
	before := g.awaitStatus(witness, "a whole group", admin.Status.Whole)
	watched.mu.Lock()
	earlier := len(watched.arrivals)
	watched.mu.Unlock()

	g.front.signal(syscall.SIGKILL)
	postOnce(t, witness, "all", "while they move", "1", 1)
	inCrowd(t, size, func(i int) error { return clients[i].Ping(ctx) })
	postOnce(t, witness, "all", "once they have", "2", 2)
	inCrowd(t, size, func(i int) error {
		for want := uint64(1); want <= 2; want++ {
			if event, err := subscriptions[i].Next(ctx); err != nil || event.Offset != want {
				return unless(false, "got %v and %v, want offset %d", event, err, want)
			}
		}
		return nil
	})

	var arrivals []time.Time
	await(t, func() error {
		watched.mu.Lock()
		defer watched.mu.Unlock()
		arrivals = watched.arrivals[earlier:]
		return unless(watched.open == size, "%d clients have %d sockets", size, watched.open)
	})
	spread := arrivals[len(arrivals)*9/10].Sub(arrivals[len(arrivals)/10])
	// A client tries a live gateway again only once an attempt has timed out, which takes longer than this.
	const attemptLasts = 4 * time.Second
	attempts := 1 + int(arrivals[len(arrivals)-1].Sub(arrivals[0])/attemptLasts)
	if t.Logf("%d connections, four in five of them within %v", len(arrivals), spread); spread < 100*time.Millisecond || len(arrivals) > attempts*size {
		t.Error("the clients came back in step, or too often")
	}
	if after := g.awaitStatus(witness, "a whole group", admin.Status.Whole); after.View.Epoch != before.View.Epoch {
		t.Errorf("the view changed from %s to %s", before.JSON, after.JSON)
	}
}
