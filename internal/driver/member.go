package driver

import (
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/groupserver/groupserver/internal/conduit"
	"github.com/groupserver/groupserver/internal/datadir"
	"github.com/groupserver/groupserver/internal/disk"
	"github.com/groupserver/groupserver/internal/member"
	"github.com/groupserver/groupserver/internal/transport"
)

// Member is a running replica.
type Member struct {
	cfg       Config
	fs        disk.FS
	lock      io.Closer
	network   *network
	knocker   *transport.Knocker
	transfers *conduit.Conduit

	closing   chan struct{}
	closeOnce sync.Once
	done      chan struct{}
	err       error // why it stopped; set before done is closed

	mu    sync.Mutex // makes calls of the protocol take turns
	clock clock
	life  *life // nil while the protocol is not running
}

// Start starts a replica, and returns without waiting for the others. A group is
// created when all of its Peers have started with empty directories.
func Start(cfg Config) (_ *Member, err error) {
	if cfg, err = cfg.checked(); err != nil {
		return nil, err
	}
	m := &Member{cfg: cfg, closing: make(chan struct{}), done: make(chan struct{})}
	m.clock, m.knocker = newClock(m.onTimer), transport.NewKnocker(m.onRefusal)
	if m.fs, err = disk.OS(cfg.Dir); err != nil {
		return nil, err
	}
	if datadir.IsBackup(m.fs) { // It would pass for a damaged directory, and be overwritten.
		return nil, fmt.Errorf("%s holds a backup, or state without its replica; make a data directory from it with 'groupserver restore', or name an empty one", cfg.Dir)
	}
	if m.lock, err = disk.Lock(cfg.Dir); err != nil {
		return nil, err
	}
	socket := transport.Config{
		Bind: cfg.Bind, Multicast: cfg.Multicast, Interface: cfg.Interface, Join: cfg.Multicast != "",
		Buffer: cfg.SocketBuffer, IgnoreKnocks: true,
	}
	if m.network, err = openNetwork(socket, cfg.SecretFile, cfg.Peers, cfg.Logger); err != nil {
		return nil, errors.Join(err, m.lock.Close())
	}
	m.transfers = conduit.New(conduit.Config{Dial: m.dialDonor, Receive: m.onTransfer})
	var memory member.Memory
	first, err := m.openStores(&memory)
	if err != nil {
		m.transfers.Close()
		m.network.close()
		return nil, errors.Join(err, m.lock.Close())
	}
	go m.run(first, memory)
	return m, nil
}

// run starts the protocol again each time that it ends, until Close or a fatal error.
func (m *Member) run(s *stores, memory member.Memory) {
	var serving sync.WaitGroup
	serving.Go(func() { m.network.Serve(m.onDatagrams) })
	for exit := m.live(s, memory); m.pause(exit); {
		exit = m.relive(exit)
	}
	m.transfers.Close()
	m.network.close()
	serving.Wait()
	m.knocker.Close()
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

// Close stops the replica, which needs no majority, and waits for all that Start started.
func (m *Member) Close() error {
	m.closeOnce.Do(func() { close(m.closing) })
	return m.Wait()
}
