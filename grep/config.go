package grep

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"time"

	"github.com/groupserver/groupserver/internal/roster"
	"github.com/groupserver/groupserver/internal/router"
	"github.com/groupserver/groupserver/internal/secret"
	"github.com/groupserver/groupserver/internal/wire"
)

// Peer is a replica's name, and the HOST:PORT at which it hears both UDP and TCP.
type Peer struct{ Name, Addr string }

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
	// SocketBuffer is the bytes that each UDP socket asks the system for, which may grant less.
	// A smaller one has senders keep less under way. Zero selects 4 MiB.
	SocketBuffer int
	// Join is for a replica that is added to a running group with AddMember. It never creates one.
	Join bool
	// SecretFile holds the secret that authenticates and encrypts the group's traffic. It is
	// read again when it changes. With none, whoever reaches the ports is trusted.
	SecretFile string
	// Logger may be nil, to log nothing.
	Logger *slog.Logger

	// Service returns a new, empty service. It is called again each time that the replica restores itself.
	Service func() Service
	// Group names the group of a Service, to other groups and for Delete. It is fixed when the group is created.
	Group string
	// Groups says where the groups are that the Service calls, by their names.
	Groups map[string]ClientConfig
	// Timeout is how long one call of the Service may take, up to 25 s. Shorter undoes
	// a request that hangs sooner, but takes a slow one for hung. Zero selects 10 s.
	Timeout time.Duration

	// Host and Guests take the place of Service at the lower level. Each is called
	// again whenever the replica restores itself.
	Host   func(Files) Host
	Guests map[string]func() Guest
}

// ClientConfig says where a group is.
type ClientConfig struct {
	// Peers lists replicas. One that can be reached is enough to learn of the rest.
	Peers []Peer
	// Multicast, Interface, SocketBuffer and SecretFile are as in the replicas' Config.
	Multicast, Interface string
	SocketBuffer         int
	SecretFile           string
	// Home names the replica in this process, if any. Output comes from it where possible.
	Home string
	// Logger may be nil, to log nothing.
	Logger *slog.Logger

	keys *secret.Keyring // a replica lends its own to its clients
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
	switch {
	case cfg.Service == nil && cfg.Host == nil:
		return cfg, errors.New("no service is given; set Service")
	case cfg.Service == nil:
		return cfg, nil
	case cfg.Host != nil || len(cfg.Guests) > 0:
		return cfg, errors.New("a Service cannot run beside a Host or Guests; set one or the other")
	}
	return cfg.withServiceAsGuest()
}

func (cfg Config) withServiceAsGuest() (Config, error) {
	if cfg.Timeout < 0 || cfg.Timeout > maxTimeout {
		return cfg, fmt.Errorf("a Timeout of %v is out of range; give up to %v", cfg.Timeout, maxTimeout)
	}
	if err := checkGroupName(cfg.Group); err != nil {
		return cfg, fmt.Errorf("in Group: %w", err)
	}
	cfg.Groups = maps.Clone(cfg.Groups)
	for _, name := range slices.Sorted(maps.Keys(cfg.Groups)) {
		if err := cmp.Or(checkGroupName(name), cfg.Groups[name].check()); err != nil {
			return cfg, fmt.Errorf("in Groups[%q]: %w", name, err)
		}
	}
	cfg.Guests = map[string]func() Guest{
		router.Guest: func() Guest {
			return &serviceGuest{newService: cfg.Service, timeout: cmp.Or(cfg.Timeout, defaultTimeout)}
		},
	}
	return cfg, nil
}

func (cfg ClientConfig) check() error {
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

func checkGroupName(name string) error {
	if roster.ValidateName(name) != nil {
		return fmt.Errorf("bad group name %.80q: use 1 to %d ASCII letters, digits, '.', '_' and '-', beginning with a letter or digit",
			name, wire.MaxNameLength)
	}
	return nil
}
