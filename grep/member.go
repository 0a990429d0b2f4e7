package grep

import (
	"cmp"
	"sync"

	"github.com/groupserver/groupserver/internal/disk"
	"github.com/groupserver/groupserver/internal/driver"
	"github.com/groupserver/groupserver/internal/router"
	"github.com/groupserver/groupserver/internal/service"
	"github.com/groupserver/groupserver/internal/wire"
)

// Member is a running replica.
type Member struct {
	_       [0]func() // Comparability would be a promise, and bar some fields.
	name    string
	replica *driver.Member
	deleted chan struct{}
}

// Start starts a replica, and returns without waiting for the others. A group is
// created when all of its Peers have started with empty directories.
func Start(cfg Config) (*Member, error) {
	if err := cfg.checkService(); err != nil {
		return nil, err
	}
	newGuest := func() service.Guest {
		return &serviceGuest{newService: cfg.Service, timeout: cmp.Or(cfg.Timeout, defaultTimeout)}
	}
	deleted := make(chan struct{})
	replica, err := driver.Start(driver.Config{
		Name: cfg.Name, Peers: driver.Peers(cfg.Peers), Bind: cfg.Bind, Dir: cfg.Dir,
		Multicast: cfg.Multicast, Interface: cfg.Interface, SocketBuffer: cfg.SocketBuffer,
		Join: cfg.Join, SecretFile: cfg.SecretFile, Logger: cfg.Logger,
		Host:      func(group wire.GroupID, _ disk.FS) service.Service { return router.New(group) },
		Guests:    map[string]func() service.Guest{router.Guest: newGuest},
		Companion: newMessenger(cfg, sync.OnceFunc(func() { close(deleted) })).run,
	})
	if err != nil {
		return nil, err
	}
	return &Member{name: cfg.Name, replica: replica, deleted: deleted}, nil
}

// Wait returns when the replica has stopped: nil after Close, or the error that it could not mend.
func (m *Member) Wait() error { return m.replica.Wait() }

// Deleted is closed once this replica learns that its group has been deleted. It goes
// on telling clients and other groups so until Close.
func (m *Member) Deleted() <-chan struct{} { return m.deleted }

// Close stops the replica, which needs no majority, and waits for all that Start started
// but a call of the Service that has timed out. The replica stays in the roster; see Leave.
func (m *Member) Close() error { return m.replica.Close() }
