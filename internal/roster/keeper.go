package roster

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/groupserver/groupserver/internal/secret"
	"github.com/groupserver/groupserver/internal/wire"
)

// Config describes one replica.
type Config struct {
	Name    string
	ID      wire.ReplicaID
	Tainted bool // Files were set aside in its data directory, so it never founds.
	Join    bool // It waits to be added, so it never founds.
	// Origin stands for the backup that it was restored from, or is zero. All first replicas need the same.
	Origin uint64
	// Peers maps names to HOST:PORT, and includes this replica.
	Peers map[string]string
	// Dir is the store's own directory. It is made if need be.
	Dir string
	// Listener is closed by the Keeper, and by Open if that fails.
	Listener net.Listener
	// Keys, if not nil, put every connection under TLS.
	Keys *secret.Keyring
	// Transfer, if not nil, serves and closes each connection from DialTransfer, since a replica has one TCP port.
	Transfer func(net.Conn)
	// Backup is the same for DialBackup. Its context ends at Close.
	Backup func(context.Context, net.Conn)
	// Active returns the ring's members, or nil unless this replica is in a working view.
	// It is called from any goroutine, perhaps before Open returns, and must be quick.
	Active func() []wire.ReplicaID
	// OnChange gets the committed history, once that is durable here: from Open if one is
	// known, and whenever it has grown. Calls never overlap, and must not call Close.
	OnChange func(History)
	Logger   *slog.Logger
}

func (c Config) validate() error {
	if c.ID == 0 {
		panic("roster: a replica's identity is never zero")
	}
	if _, ok := c.Peers[c.Name]; !ok {
		return fmt.Errorf("--peers has no entry for this replica's name %q; add one", c.Name)
	}
	if len(c.Peers) > maxPeers {
		return fmt.Errorf("--peers has %d entries; list at most %d", len(c.Peers), maxPeers)
	}
	for _, name := range slices.Sorted(maps.Keys(c.Peers)) {
		if err := ValidateName(name); err != nil {
			return err
		}
		if err := validateAddr(c.Peers[name]); err != nil && name != c.Name { // Its own is never dialled.
			return fmt.Errorf("peer %s: %w", name, err)
		}
	}
	return nil
}

// Keeper keeps one replica's copy of the roster, and takes part in changing it.
type Keeper struct {
	config Config
	timing timing
	logger *slog.Logger
	ctx    context.Context
	cancel context.CancelFunc
	tasks  sync.WaitGroup
	wake   signal      // Begins the next round of tend at once.
	eager  atomic.Bool // Makes tend poll quickly again.

	store   *store
	machine *machine
	node    atomic.Pointer[node] // Nil until the group is known.

	recording sync.Mutex // Held to replace record, and to call OnChange.
	record    atomic.Pointer[record]
	leading   chan struct{} // Holds a value while a change is being decided or made.

	greeting, calling, replicating, transferring pool
}

// Open reads or makes the store and starts to work in the background. It waits for no peer.
func Open(config Config) (*Keeper, error) { return open(config, defaultTiming) }

func open(config Config, t timing) (*Keeper, error) {
	config.Peers = maps.Clone(config.Peers)
	k := &Keeper{
		config: config, timing: t, logger: config.Logger,
		wake: newSignal(), machine: &machine{grown: newSignal()}, leading: make(chan struct{}, 1),
	}
	if k.logger == nil {
		k.logger = slog.New(slog.DiscardHandler)
	}
	k.ctx, k.cancel = context.WithCancel(context.Background())
	if err := k.restore(); err != nil {
		k.Close()
		return nil, err
	}
	k.tasks.Go(k.listen)
	k.tasks.Go(k.followRaft)
	k.tasks.Go(k.tend)
	return k, nil
}

func (k *Keeper) restore() (err error) {
	if err := k.config.validate(); err != nil {
		return err
	}
	if k.store, err = openStore(k.ctx, k.config.Dir, record{self: k.self()}, k.logger); err != nil {
		return err
	}
	rec, err := decodeRecord(k.store.value(recordKey))
	switch {
	case err != nil:
		return fmt.Errorf("%w: %s: %w", ErrDamaged, k.config.Dir, err)
	case rec.self.ID != k.config.ID:
		return fmt.Errorf("%w: %s belongs to another identity", ErrDamaged, k.config.Dir)
	case rec.self.Name != k.config.Name:
		return fmt.Errorf("%s belongs to replica %s; use that name, or another data directory", k.config.Dir, rec.self.Name)
	case rec.amnesic:
		return errAmnesic
	}
	k.record.Store(&rec)
	if rec.lineage.known() {
		if err = k.startNode(rec.lineage.group()); err == nil {
			k.config.OnChange(rec.lineage.history())
		}
		return err
	}
	if k.mayFound() && len(k.config.Peers) > wire.MaxReplicas {
		return fmt.Errorf("--peers has %d entries; found a group with at most %d", len(k.config.Peers), wire.MaxReplicas)
	}
	return nil
}

// Verify reads the store again, and returns ErrDamaged if it is.
func (k *Keeper) Verify() error {
	if k.current().amnesic {
		return errAmnesic
	}
	return k.store.verify()
}

// Close stops all work and waits for it. It may be called more than once.
func (k *Keeper) Close() {
	k.cancel()
	_ = k.config.Listener.Close() // It fails only if it is closed already.
	k.tasks.Wait()
	if n := k.node.Swap(nil); n != nil {
		_ = n.Shutdown().Error() // Always nil; the call is what waits.
	}
	if k.store != nil {
		k.store.drain()
	}
}

func (k *Keeper) self() wire.Replica { return wire.Replica{Name: k.config.Name, ID: k.config.ID} }
func (k *Keeper) current() record    { return *k.record.Load() }
func (k *Keeper) mayFound() bool     { return !k.config.Tainted && !k.config.Join }

// quicken says that something has happened, and more is likely to follow soon.
func (k *Keeper) quicken() {
	k.eager.Store(true)
	k.wake.raise()
}

func (k *Keeper) peerNames() []string { return slices.Sorted(maps.Keys(k.config.Peers)) }

func (k *Keeper) status() status {
	s := status{record: k.current(), peers: k.peerNames(), mayFound: k.mayFound(), origin: k.config.Origin}
	if s.lineage.known() {
		s.view = k.config.Active()
	}
	return s
}

// addrOf returns where a replica is to be reached, or nothing if that is not known.
func (k *Keeper) addrOf(s seat) string {
	if addr, ok := k.config.Peers[s.Name]; ok {
		return addr
	}
	if s.addr != "" {
		return s.addr
	}
	return k.current().lineage.addrs()[s.Name]
}

var (
	errAmnesic  = fmt.Errorf("%w: the group knows this identity, but its store has been lost", ErrDamaged)
	errForeign  = errors.New("it belongs to another group")
	errOutsider = errors.New("it is not in this group's roster")
)
