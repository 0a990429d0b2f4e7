package member

import (
	"errors"
	"fmt"
	"time"

	"github.com/groupserver/groupserver/internal/disk"
	"github.com/groupserver/groupserver/internal/executor"
	"github.com/groupserver/groupserver/internal/journal"
	"github.com/groupserver/groupserver/internal/logstate"
	"github.com/groupserver/groupserver/internal/snapshot"
	"github.com/groupserver/groupserver/internal/timing"
	"github.com/groupserver/groupserver/internal/transfer"
	"github.com/groupserver/groupserver/internal/wire"
	"github.com/groupserver/groupserver/recovery"
	"github.com/groupserver/groupserver/tokenring"
	"github.com/groupserver/groupserver/voting"
)

// Memory is what one life of a member hands to the next, within a process. The zero Memory is a first life's.
type Memory struct {
	fault    wire.Fault // for the group to log
	verify   bool       // the service's files are in doubt
	failures int
	dropped  uint64
}

// Exit ends a member's life. Every repair is the same as a restart: the driver lets
// the running jobs end, closes the member and its directory, waits, and boots again.
type Exit struct {
	Fatal    error // if not nil, there is no point in booting again
	SetAside bool  // the log or the promise is damaged, so the identity must be retired first (rule 13)
	Wait     time.Duration
	Memory   Memory
}

// Damaged returns the memory of a replica whose files were set aside.
func (mem Memory) Damaged() Memory {
	mem.fault = wire.Fault{Reason: wire.DamagedDisk}
	return mem
}

// Fail says what a driver should do about an error of the data directory.
func (mem Memory) Fail(err error) *Exit {
	exit := &Exit{Wait: timing.Doubled(minRestartWait, mem.failures, maxRestartWait), Memory: mem}
	exit.Memory.failures++
	switch {
	case errors.Is(err, disk.ErrNewerFormat):
		exit.Fatal = err
	case errors.Is(err, disk.ErrDamaged):
		exit.SetAside, exit.Memory = true, exit.Memory.Damaged()
	}
	return exit
}

// Boot reads the data directory, and returns a member that is outside the ring. Clock
// is read when that is done. An error is for Memory.Fail.
func Boot(cfg Config, memory Memory, clock func() time.Duration) (*Member, error) {
	cfg.Options = cfg.Options.withDefaults()
	m := &Member{cfg: cfg, self: wire.Replica{Name: cfg.Name, ID: wire.ReplicaID(cfg.Dir.ID)}, memory: memory}
	m.router, m.senders = newRouter(m), newSenders()
	restored, err := m.load()
	if err != nil {
		return nil, errors.Join(err, m.Close())
	}
	now := clock()
	m.bootedAt, m.choresAt, m.lonelyAt, m.deadline = now, now, now+lonelyAfter, now
	m.retention = retention{[]wire.Index{restored.Index}, map[wire.ReplicaID]hold{}}
	m.fetcher = transfer.NewFetcher(&m.router, cfg.Random.Uint64(), cfg.Capacity)
	m.donor = transfer.NewDonor(&m.router, m.readForPeer)
	m.courier = voting.NewCourier(m.self.ID, &m.router, m.log.State())
	m.courier.Skip(restored.Outputs)
	m.voter = voting.NewVoter(m.self.ID, restored, m.courier)
	m.ring = tokenring.New(tokenring.Config{Self: m.self.ID, Log: m.log, Link: &m.router, Host: (*ringHost)(m), OverlapBytes: m.cfg.Options.OverlapBytes})
	m.recovery, err = recovery.New(now, recovery.Config{
		Self: m.self, Rosters: cfg.Rosters, Promise: cfg.Dir.Promise, Log: m.log, Link: &m.router,
		Fetcher: m.fetcher, Host: (*recoveryHost)(m), Random: cfg.Random, Logger: cfg.Logger,
	})
	if err != nil {
		return nil, errors.Join(err, m.Close())
	}
	return m, nil
}

// load restores the voted snapshot and reads the log behind it. Damage to the
// snapshot or the service's files costs no identity: they are only a cache of the log.
func (m *Member) load() (restored wire.Outcome, err error) {
	store, err := snapshot.Open(m.cfg.FS)
	if err != nil {
		return restored, err
	}
	m.execution = execution{store: store, executor: executor.New(m.cfg.Group, m.cfg.Service, store)}
	log := m.cfg.Dir.Log
	voted, progress, err := m.restoreVoted()
	damaged := errors.Is(err, disk.ErrDamaged)
	if damaged {
		m.cfg.Logger.Error("the stored state is damaged, and will be rebuilt from the log or a peer", "error", err)
		m.memory.fault = wire.Fault{Reason: wire.DamagedDisk, Pos: m.memory.fault.Pos}
		if err = nil; log.First() == 1 {
			damaged, voted = false, nil
			progress, err = m.restoreEmpty()
		}
	}
	if err != nil {
		return restored, err
	}
	m.log, err = journal.Load(log, executor.LogState(voted))
	if errors.Is(err, journal.ErrGap) {
		m.log, damaged, err = journal.New(logstate.State{}, nil), true, nil
	}
	m.execution.progress.Snapshot = store.Index()
	if damaged {
		m.refill = &refill{from: wire.Index(log.First() - 1)}
	} else if err == nil {
		restored = progress.Outcomes[0]
		m.execution.start(progress, m.log.Commit())
		m.memory.verify = false
	}
	return restored, err
}

// restoreEmpty is for a replica whose log still reaches back to the beginning.
func (m *Member) restoreEmpty() (executor.Progress, error) {
	if err := m.execution.store.Discard(); err != nil {
		return executor.Progress{}, err
	}
	return m.execution.executor.Restore(nil)
}

func (m *Member) restoreVoted() (voted *snapshot.Snapshot, p executor.Progress, err error) {
	store := m.execution.store
	if voted, err = store.Load(); err != nil {
		return nil, p, err
	}
	if voted != nil && voted.Group == 0 {
		if err := m.adoptOrigin(voted); err != nil {
			return nil, p, err
		}
	}
	switch {
	case voted == nil && m.cfg.Dir.Log.First() > 1:
		return nil, p, fmt.Errorf("the snapshot is missing: %w", disk.ErrDamaged)
	case voted != nil && voted.Group != m.cfg.Group:
		return nil, p, errors.Join(fmt.Errorf("the snapshot is another group's: %w", disk.ErrDamaged), store.Discard())
	case voted != nil && m.memory.verify:
		if err := store.Verify(); err != nil {
			return voted, p, err
		}
	}
	p, err = m.execution.executor.Restore(voted)
	return voted, p, err
}

// Exit returns nil for as long as the member lives.
func (m *Member) Exit() *Exit { return m.exit }

// Quit leaves the ring for good. It needs no majority.
func (m *Member) Quit(now time.Duration) { m.end(now, &Exit{Memory: m.memory}) }

// Close releases the service's files, once no job is running.
func (m *Member) Close() error {
	if m.execution.executor == nil {
		return nil
	}
	return m.execution.executor.Close()
}

func (m *Member) end(now time.Duration, exit *Exit) {
	if m.exit == nil {
		m.memory, m.exit = exit.Memory, exit
		m.recovery.Quit(now)
	}
}

// Fail ends this life for an error of the data directory. A failed sync is never tried again on open files.
func (m *Member) Fail(now time.Duration, err error) {
	m.cfg.Logger.Error("the data directory failed; leaving the ring until it works", "error", err)
	m.end(now, m.memory.Fail(err))
}

// failService ends this life for an error of the service or its files.
func (m *Member) failService(now time.Duration, pos uint64, err error) {
	switch {
	case errors.Is(err, executor.ErrWrongState):
		m.restore(now, wire.Fault{Reason: wire.WrongState, Pos: pos})
	case errors.Is(err, disk.ErrDamaged):
		m.cfg.Logger.Error("stored state is damaged; leaving the ring to mend it", "error", err)
		m.memory.fault, m.memory.verify = wire.Fault{Reason: wire.DamagedDisk, Pos: pos}, true
		m.end(now, m.memory.Fail(nil))
	default:
		m.Fail(now, err)
	}
}

// restore ends this life so that the next starts from the last voted snapshot (rules 16 and 17).
func (m *Member) restore(now time.Duration, fault wire.Fault) {
	if fault.Reason == 0 {
		m.cfg.Logger.Error("no majority can agree on the output; restoring the last voted snapshot")
	} else {
		m.cfg.Logger.Error("this replica was outvoted; restoring the last voted snapshot", "reason", fault.Reason.String(), "pos", fault.Pos)
		m.memory.fault = fault
	}
	m.memory.verify = true
	m.end(now, m.memory.Fail(nil))
}
