package grep

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"time"

	"github.com/groupserver/groupserver/internal/driver"
	"github.com/groupserver/groupserver/internal/roster"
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
}

// checkService leaves the rest of the Config to the driver.
func (cfg Config) checkService() error {
	if cfg.Service == nil {
		return errors.New("no service is given; set Service")
	}
	if cfg.Timeout < 0 || cfg.Timeout > maxTimeout {
		return fmt.Errorf("a Timeout of %v is out of range; give up to %v", cfg.Timeout, maxTimeout)
	}
	if err := checkGroupName(cfg.Group); err != nil {
		return fmt.Errorf("in Group: %w", err)
	}
	for _, name := range slices.Sorted(maps.Keys(cfg.Groups)) {
		if err := cmp.Or(checkGroupName(name), cfg.Groups[name].forStream().Check()); err != nil {
			return fmt.Errorf("in Groups[%q]: %w", name, err)
		}
	}
	return nil
}

func (cfg ClientConfig) forStream() driver.StreamConfig {
	return driver.StreamConfig{
		Peers: driver.Peers(cfg.Peers), Multicast: cfg.Multicast, Interface: cfg.Interface, SocketBuffer: cfg.SocketBuffer,
		SecretFile: cfg.SecretFile, Home: cfg.Home, Logger: cfg.Logger,
	}
}

func checkGroupName(name string) error {
	if roster.ValidateName(name) != nil {
		return fmt.Errorf("bad group name %.80q: use 1 to %d ASCII letters, digits, '.', '_' and '-', beginning with a letter or digit",
			name, wire.MaxNameLength)
	}
	return nil
}
