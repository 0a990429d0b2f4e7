package roster

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hashicorp/raft"

	"github.com/groupserver/groupserver/internal/secret"
	"github.com/groupserver/groupserver/internal/wire"
)

// testPatience only ends a test that has already failed.
const testPatience = 30 * time.Second

var testTiming = timing{
	election: 150 * time.Millisecond, firstPoll: 2 * time.Millisecond, slowestPoll: 40 * time.Millisecond,
	reminder: time.Hour, patience: testPatience, handover: time.Second, logLength: 128, snapshotCheck: time.Hour,
}

// port stays bound for a whole test, so that no other process can take it while its replica
// is down. Meanwhile it hangs up on callers.
type port struct {
	net.Listener
	tenant atomic.Pointer[tenancy]
}

type tenancy struct {
	net.Listener
	conns  chan net.Conn
	closed chan struct{}
	once   sync.Once
}

func newPort(t testing.TB) *port {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = l.Close() })
	p := &port{Listener: l}
	_ = p.rent().Close()
	go func() {
		for {
			conn, err := l.Accept()
			if err != nil {
				return
			}
			tenant := p.tenant.Load()
			select {
			case tenant.conns <- conn:
			case <-tenant.closed:
				_ = conn.Close()
			}
		}
	}()
	return p
}

func (p *port) rent() net.Listener {
	tenant := &tenancy{Listener: p.Listener, conns: make(chan net.Conn), closed: make(chan struct{})}
	p.tenant.Store(tenant)
	return tenant
}

func (l *tenancy) Accept() (net.Conn, error) {
	select {
	case conn := <-l.conns:
		return conn, nil
	case <-l.closed:
		return nil, net.ErrClosed
	}
}

func (l *tenancy) Close() error {
	l.once.Do(func() { close(l.closed) })
	return nil
}

// cluster runs keepers on real sockets and files, with a stand-in for the ring. It checks
// that all histories ever handed out are prefixes of one.
type cluster struct {
	t      *testing.T
	timing timing
	keys   *secret.Keyring // of whoever asks for a change
	peers  map[string]string
	named  map[string]*replica

	mu      sync.Mutex
	all     []*replica
	longest History
	lastID  wire.ReplicaID
}

type replica struct {
	c      *cluster
	config Config
	port   *port
	keeper *Keeper

	// Under c.mu:
	running bool
	benched bool // It runs, but is not in the ring.
	history History
	log     bytes.Buffer
}

func newCluster(t *testing.T, names ...string) *cluster {
	t.Parallel()
	c := &cluster{t: t, timing: testTiming, peers: map[string]string{}, named: map[string]*replica{}}
	for _, name := range names {
		c.peers[name] = c.prepare(name).addr()
	}
	for _, r := range c.named {
		r.config.Peers = maps.Clone(c.peers)
	}
	return c
}

func foundCluster(t *testing.T, names ...string) *cluster {
	c := newCluster(t, names...)
	c.start(names...)
	c.awaitRoster(1, names...)
	return c
}

// prepare makes a replica that the others' --peers do not list.
func (c *cluster) prepare(name string) *replica {
	r := &replica{c: c, port: newPort(c.t)}
	r.config = Config{Name: name, Peers: maps.Clone(c.peers), Active: r.active, OnChange: r.onChange, Logger: slog.New(slog.NewTextHandler(r, nil))}
	r.config.Peers[name] = r.addr()
	r.wipe()
	c.mu.Lock()
	defer c.mu.Unlock()
	c.named[name], c.all = r, append(c.all, r)
	return r
}

func (c *cluster) joiner(name string) *replica {
	r := c.prepare(name)
	r.config.Join = true
	return r
}

func (c *cluster) start(names ...string) {
	c.t.Helper()
	for _, name := range names {
		c.named[name].start()
	}
}

func (c *cluster) stop(names ...string) {
	for _, name := range names {
		c.named[name].stop()
	}
}

func (r *replica) addr() string { return r.port.Addr().String() }

func (r *replica) self() wire.Replica { return wire.Replica{Name: r.config.Name, ID: r.config.ID} }

func (r *replica) locked(f func()) {
	r.c.mu.Lock()
	defer r.c.mu.Unlock()
	f()
}

func (r *replica) open() error {
	config := r.config
	config.Listener = r.port.rent()
	r.locked(func() { r.history = History{} })
	k, err := open(config, r.c.timing)
	if err == nil {
		r.keeper = k
		r.locked(func() { r.running = true })
		r.c.t.Cleanup(k.Close)
	}
	return err
}

func (r *replica) start() *replica {
	r.c.t.Helper()
	if err := r.open(); err != nil {
		r.c.t.Fatal(err)
	}
	return r
}

func (r *replica) stop() *replica {
	if r.keeper != nil {
		r.locked(func() { r.running = false })
		r.keeper.Close()
		r.keeper = nil
	}
	return r
}

func (r *replica) wipe() *replica {
	r.stop()
	dir := filepath.Join(r.c.t.TempDir(), "raft")
	r.locked(func() {
		r.c.lastID++
		r.config.ID, r.config.Dir = r.c.lastID, dir
	})
	return r
}

func (r *replica) Write(line []byte) (int, error) {
	r.c.mu.Lock()
	defer r.c.mu.Unlock()
	return r.log.Write(line)
}

func (r *replica) logged() (text string) {
	r.locked(func() { text = r.log.String() })
	return text
}

func (r *replica) known() (h History) {
	r.locked(func() { h = r.history })
	return h
}

func (r *replica) active() []wire.ReplicaID {
	r.c.mu.Lock()
	defer r.c.mu.Unlock()
	if len(r.c.longest.Rosters) == 0 {
		return nil
	}
	roster := r.c.longest.Rosters[len(r.c.longest.Rosters)-1]
	var view []wire.ReplicaID
	for _, other := range r.c.all {
		if other.running && !other.benched && roster.Has(other.config.ID) {
			view = append(view, other.config.ID)
		}
	}
	if len(view) < roster.Majority() || !slices.Contains(view, r.config.ID) {
		return nil
	}
	return view
}

func (r *replica) onChange(h History) {
	c := r.c
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(h.Rosters) <= len(r.history.Rosters) {
		c.t.Errorf("%s was given %d rosters after %d", r.config.Name, len(h.Rosters), len(r.history.Rosters))
	}
	shared := min(len(h.Rosters), len(c.longest.Rosters))
	if shared > 0 && (h.Group != c.longest.Group || !reflect.DeepEqual(h.Rosters[:shared], c.longest.Rosters[:shared])) {
		c.t.Errorf("histories fork: %+v and %+v", h, c.longest)
	}
	if r.history = h; len(h.Rosters) > shared {
		c.longest = h
	}
}

func (c *cluster) await(what string, holds func() bool) {
	c.t.Helper()
	for deadline := time.Now().Add(testPatience); !holds(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			for name, r := range c.named {
				c.t.Logf("%s knows %+v and logged:\n%s", name, r.known(), r.logged())
			}
			c.t.Fatalf("never saw %s", what)
		}
	}
}

// awaitRoster waits until the running ones of the named replicas know a roster of just
// these, with their present identities. Version 0 stands for any.
func (c *cluster) awaitRoster(version uint64, names ...string) {
	c.t.Helper()
	var want []wire.Replica
	for _, name := range names {
		want = append(want, c.named[name].self())
	}
	c.await(fmt.Sprint("roster ", version, want), func() bool {
		return !slices.ContainsFunc(names, func(name string) bool {
			r := c.named[name]
			rosters := r.known().Rosters
			n := uint64(len(rosters))
			return r.keeper != nil && (n == 0 || version != 0 && n != version || !slices.Equal(rosters[n-1].Replicas, want))
		})
	})
}

func (r *replica) awaitLog(text string) {
	r.c.t.Helper()
	r.c.await(fmt.Sprintf("%s log %q", r.config.Name, text), func() bool { return strings.Contains(r.logged(), text) })
}

func (c *cluster) leader() (leader *replica) {
	c.t.Helper()
	c.await("a leader", func() bool {
		for _, r := range c.named {
			if r.keeper != nil && r.keeper.node.Load() != nil && r.keeper.node.Load().State() == raft.Leader {
				leader = r
			}
		}
		return leader != nil
	})
	return leader
}

func (c *cluster) addrs() []string { return slices.Collect(maps.Values(c.peers)) }

func (c *cluster) submit(q request, t timing) error {
	ctx, cancel := context.WithTimeout(c.t.Context(), testPatience)
	defer cancel()
	return submit(ctx, c.keys, c.addrs(), q, t)
}

func adding(r *replica) request    { return request{op: opAdd, name: r.config.Name, addr: r.addr()} }
func removing(name string) request { return request{op: opRemove, name: name} }

func (c *cluster) must(q request) {
	c.t.Helper()
	if err := c.submit(q, c.timing); err != nil {
		c.t.Fatal(err)
	}
}

func (c *cluster) mustRefuse(q request, reason string) {
	c.t.Helper()
	impatient := c.timing
	impatient.patience = 0
	if err := c.submit(q, impatient); !errors.Is(err, ErrRefused) || !strings.Contains(err.Error(), reason) {
		c.t.Fatalf("got %v, want a refusal with %q", err, reason)
	}
}
