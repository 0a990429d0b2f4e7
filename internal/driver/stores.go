package driver

import (
	"errors"
	"fmt"
	"net"
	"path/filepath"
	"slices"

	"github.com/groupserver/groupserver/internal/datadir"
	"github.com/groupserver/groupserver/internal/member"
	"github.com/groupserver/groupserver/internal/roster"
	"github.com/groupserver/groupserver/internal/wire"
)

// stores are the parts of a data directory that belong to its identity.
type stores struct {
	dir     *datadir.Dir
	keeper  *roster.Keeper
	history chan roster.History // holds the latest that has not been taken
}

// openStores opens the directory, under a new identity if it has to (rule 13).
func (m *Member) openStores(memory *member.Memory) (*stores, error) {
	s, err := m.tryStores(memory)
	if !errors.Is(err, roster.ErrDamaged) {
		return s, err
	}
	m.cfg.Logger.Error("the roster store is damaged; setting it aside and taking a new identity", "error", err)
	*memory = memory.Damaged()
	if err := datadir.SetAside(m.fs); err != nil {
		return nil, err
	}
	return m.tryStores(memory)
}

func (m *Member) tryStores(memory *member.Memory) (*stores, error) {
	listener, err := net.Listen("tcp", m.cfg.Bind)
	if err != nil {
		return nil, fmt.Errorf("%w; free that port, or give this replica another", err)
	}
	dir, err := datadir.Open(m.fs, datadir.Config{Name: m.cfg.Name, NewID: randomUint64})
	if err != nil {
		return nil, errors.Join(fmt.Errorf("data directory %s: %w", m.cfg.Dir, err), listener.Close())
	}
	if dir.Damage != nil {
		m.cfg.Logger.Error("the data directory was damaged; its files are set aside and it has a new identity", "error", dir.Damage)
		*memory = memory.Damaged()
	}
	s := &stores{dir: dir, history: make(chan roster.History, 1)}
	peers := map[string]string{}
	for _, peer := range m.cfg.Peers {
		peers[peer.Name] = peer.Addr
	}
	s.keeper, err = roster.Open(roster.Config{
		Name: m.cfg.Name, ID: wire.ReplicaID(dir.ID), Tainted: dir.Tainted, Join: m.cfg.Join, Peers: peers,
		Dir: filepath.Join(m.cfg.Dir, "raft"), Listener: listener, Keys: m.network.keys, Transfer: m.transfers.Serve, Backup: m.serveBackup,
		Origin: m.origin(dir), Active: m.active, OnChange: s.offer, Logger: m.cfg.Logger,
	})
	if err != nil {
		return nil, errors.Join(err, dir.Close())
	}
	return s, nil
}

// offer never blocks, since its calls do not overlap.
func (s *stores) offer(h roster.History) {
	select {
	case <-s.history:
	default:
	}
	s.history <- h
}

func (s *stores) close() error {
	s.keeper.Close()
	return s.dir.Close()
}

// learnAddresses takes the recorded addresses of replicas that Peers does not name.
func (m *Member) learnAddresses(h roster.History) {
	for name, addr := range h.Addrs {
		if !slices.ContainsFunc(m.cfg.Peers, func(p Peer) bool { return p.Name == name }) {
			m.network.resolver.Set(name, addr)
		}
	}
}

func (m *Member) active() (ids []wire.ReplicaID) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.life == nil || m.life.View() == nil {
		return nil
	}
	for _, replica := range m.life.View().Members {
		ids = append(ids, replica.ID)
	}
	return ids
}
