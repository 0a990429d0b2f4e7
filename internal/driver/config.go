package driver

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"

	"github.com/groupserver/groupserver/internal/disk"
	"github.com/groupserver/groupserver/internal/roster"
	"github.com/groupserver/groupserver/internal/secret"
	"github.com/groupserver/groupserver/internal/service"
	"github.com/groupserver/groupserver/internal/wire"
)

// Peer is a replica's name and its HOST:PORT.
type Peer struct{ Name, Addr string }

// Peers converts a list of grep.Peer, which this package is too low to name.
func Peers[P ~struct{ Name, Addr string }](public []P) []Peer {
	peers := make([]Peer, len(public))
	for i, peer := range public {
		peers[i] = Peer(peer)
	}
	return peers
}

// Config describes one replica. The fields without a comment are as in grep.Config.
type Config struct {
	Name                 string
	Peers                []Peer
	Bind                 string
	Dir                  string
	Multicast, Interface string
	SocketBuffer         int
	Join                 bool
	SecretFile           string
	Logger               *slog.Logger

	// Host makes the one state machine that the group trusts to be deterministic, which may
	// keep bulk state in files. Guests make those to which it delegates calls, which may
	// crash, hang or differ. Each is called again whenever the replica restores itself.
	Host   func(group wire.GroupID, files disk.FS) service.Service
	Guests map[string]func() service.Guest
	// Companion, if set, runs beside the jurors from each boot until ctx ends. With home it can Dial its own group.
	Companion func(ctx context.Context, home StreamConfig)
}

// StreamConfig says where a group is. Its fields are as in grep.ClientConfig.
type StreamConfig struct {
	Peers                []Peer
	Multicast, Interface string
	SocketBuffer         int
	SecretFile           string
	Home                 string
	Logger               *slog.Logger

	keys *secret.Keyring // a replica lends its own to its streams
}

func (cfg Config) checked() (Config, error) {
	if n := len(cfg.Peers); n < 1 || n > wire.MaxReplicas {
		return cfg, fmt.Errorf("a group has 1 to %d replicas, and %d peers are given", wire.MaxReplicas, n)
	}
	if err := checkPeers(cfg.Peers); err != nil {
		return cfg, err
	}
	own := slices.IndexFunc(cfg.Peers, func(p Peer) bool { return p.Name == cfg.Name })
	switch {
	case own < 0:
		return cfg, fmt.Errorf("the name %q is not among the peers; list this replica too", cfg.Name)
	case cfg.Dir == "":
		return cfg, errors.New("no data directory is given; set Dir")
	}
	cfg.Peers, cfg.Bind, cfg.Logger = slices.Clone(cfg.Peers), cmp.Or(cfg.Bind, cfg.Peers[own].Addr), orDiscard(cfg.Logger)
	return cfg, nil
}

// Check says why Dial would refuse the peers.
func (cfg StreamConfig) Check() error {
	if n := len(cfg.Peers); n < 1 || n > wire.MaxContacts {
		return fmt.Errorf("%d peers are given; list 1 to %d replicas", n, wire.MaxContacts)
	}
	return checkPeers(cfg.Peers)
}

func checkPeers(peers []Peer) error {
	for i, peer := range peers {
		if err := roster.ValidateName(peer.Name); err != nil {
			return err
		}
		if !isHostPort(peer.Addr) {
			return fmt.Errorf("peer %s has the bad address %.80q; give HOST:PORT, with a port from 1 to 65535", peer.Name, peer.Addr)
		}
		if slices.ContainsFunc(peers[:i], func(p Peer) bool { return p.Name == peer.Name || p.Addr == peer.Addr }) {
			return fmt.Errorf("peer %s=%s repeats a name or an address; give each replica its own", peer.Name, peer.Addr)
		}
	}
	return nil
}
