package grep

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/groupserver/groupserver/internal/disk"
	"github.com/groupserver/groupserver/internal/member"
	"github.com/groupserver/groupserver/internal/roster"
	"github.com/groupserver/groupserver/internal/transport"
	"github.com/groupserver/groupserver/internal/wire"
)

// Config describes one replica.
type Config struct {
	// Name must be one of Peers, which lists the group's first replicas.
	Name  string
	Peers []Peer
	// Bind is where to listen. Empty selects this replica's address in Peers.
	Bind string
	// Dir is the data directory. It is made if need be.
	Dir string
	// Multicast is GROUP:PORT, on the Interface named. Empty sends one unicast for each replica.
	Multicast, Interface string
	// Join is for a replica that is added to a running group. It never founds one.
	Join bool
	// Host makes the host, anew each time that the replica restores itself.
	Host func(Files) Host
	// Guests make the guests, by name.
	Guests map[string]func() Guest
	// Logger may be nil, to log nothing.
	Logger *slog.Logger
}

// Member is a running replica.
type Member struct {
	cfg     Config
	fs      disk.FS
	lock    io.Closer
	network *network

	closing   chan struct{}
	closeOnce sync.Once
	done      chan struct{}
	err       error // why it stopped; set before done is closed

	mu    sync.Mutex // makes calls of the protocol take turns
	clock clock
	life  *life // nil while the protocol is not running
}

// Start starts a replica, and returns without waiting for the others.
func Start(cfg Config) (_ *Member, err error) {
	if cfg, err = cfg.checked(); err != nil {
		return nil, err
	}
	m := &Member{cfg: cfg, closing: make(chan struct{}), done: make(chan struct{})}
	m.clock = newClock(m.onTimer)
	if m.fs, err = disk.OS(cfg.Dir); err != nil {
		return nil, err
	}
	if m.lock, err = disk.Lock(cfg.Dir); err != nil {
		return nil, err
	}
	socket := transport.Config{Bind: cfg.Bind, Multicast: cfg.Multicast, Interface: cfg.Interface, Join: cfg.Multicast != ""}
	if m.network, err = openNetwork(socket, cfg.Peers, cfg.Logger); err != nil {
		return nil, errors.Join(err, m.lock.Close())
	}
	var memory member.Memory
	first, err := m.openStores(&memory)
	if err != nil {
		m.network.close()
		return nil, errors.Join(err, m.lock.Close())
	}
	go m.run(first, memory)
	return m, nil
}

func (cfg Config) checked() (Config, error) {
	if n := len(cfg.Peers); n < 1 || n > wire.MaxReplicas {
		return cfg, fmt.Errorf("a group has 1 to %d replicas, and %d peers are given", wire.MaxReplicas, n)
	}
	for i, peer := range cfg.Peers {
		if err := roster.ValidateName(peer.Name); err != nil {
			return cfg, err
		}
		if slices.ContainsFunc(cfg.Peers[:i], func(p Peer) bool { return p.Name == peer.Name || p.Addr == peer.Addr }) {
			return cfg, fmt.Errorf("peer %s=%s repeats a name or an address; give each replica its own", peer.Name, peer.Addr)
		}
	}
	own := slices.IndexFunc(cfg.Peers, func(p Peer) bool { return p.Name == cfg.Name })
	switch {
	case own < 0:
		return cfg, fmt.Errorf("the name %q is not among the peers; list this replica too", cfg.Name)
	case cfg.Dir == "":
		return cfg, errors.New("no data directory is given")
	case cfg.Host == nil:
		return cfg, errors.New("no service is given")
	}
	cfg.Bind, cfg.Logger = cmp.Or(cfg.Bind, cfg.Peers[own].Addr), orDiscard(cfg.Logger)
	return cfg, nil
}

// run starts the protocol again each time that it ends, until Close or a fatal error.
func (m *Member) run(s *stores, memory member.Memory) {
	var serving sync.WaitGroup
	serving.Go(func() { m.network.Serve(m.onDatagrams) })
	for exit := m.live(s, memory); m.pause(exit); {
		exit = m.relive(exit)
	}
	m.network.close()
	serving.Wait()
	m.clock.timer.Stop()
	m.err = errors.Join(m.err, m.lock.Close())
	close(m.done)
}

// pause waits between two lives, and reports whether there is to be another.
func (m *Member) pause(exit *member.Exit) bool {
	if m.err = exit.Fatal; m.err != nil {
		return false
	}
	select {
	case <-m.closing:
		return false
	default:
	}
	select {
	case <-m.closing:
		return false
	case <-time.After(exit.Wait):
		return true
	}
}

// Wait returns when the replica has stopped: nil after Close, or the error that it could not mend.
func (m *Member) Wait() error {
	<-m.done
	return m.err
}

// Close leaves the ring, which needs no majority, and waits for all that Start started.
func (m *Member) Close() error {
	m.closeOnce.Do(func() { close(m.closing) })
	return m.Wait()
}
