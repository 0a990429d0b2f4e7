package driver

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/groupserver/groupserver/internal/datadir"
	"github.com/groupserver/groupserver/internal/disk"
	"github.com/groupserver/groupserver/internal/member"
	"github.com/groupserver/groupserver/internal/roster"
	"github.com/groupserver/groupserver/internal/snapshot"
	"github.com/groupserver/groupserver/internal/transport"
	"github.com/groupserver/groupserver/internal/wire"
)

// life drives the protocol from one boot to its exit. Whoever has an input (the
// socket's reader, a worker or the timer) takes the lock and steps it, which saves
// a hand-off between goroutines on the path of every request.
type life struct {
	*member.Member
	diskJobs, serviceJobs chan *member.Job // each holds the one job that may be outstanding
	ended                 chan struct{}
	over                  bool
}

// relive opens the directory again after a life has ended, and lives the next.
func (m *Member) relive(last *member.Exit) *member.Exit {
	memory := last.Memory
	if err := m.relock(); errors.Is(err, disk.ErrLocked) {
		return &member.Exit{Fatal: err}
	} else if err != nil {
		exit := m.failed(memory, err)
		exit.SetAside = last.SetAside
		return exit
	}
	if last.SetAside {
		if err := datadir.SetAside(m.fs); err != nil {
			exit := m.failed(memory, err)
			exit.SetAside = true
			return exit
		}
	}
	s, err := m.openStores(&memory)
	if err != nil {
		return m.failed(memory, err)
	}
	return m.live(s, memory)
}

// relock makes the directory and its lock anew, since a wipe may have taken both.
func (m *Member) relock() error {
	m.logIfFailed(m.lock.Close())
	lock, err := disk.Lock(m.cfg.Dir)
	if m.lock = lock; err != nil {
		m.lock = io.NopCloser(nil)
	}
	return err
}

func (m *Member) failed(memory member.Memory, err error) *member.Exit {
	m.cfg.Logger.Error("cannot use the data directory", "dir", m.cfg.Dir, "error", err)
	return memory.Fail(err)
}

// live runs the protocol once the group is founded, and closes the stores when it has ended.
func (m *Member) live(s *stores, memory member.Memory) (exit *member.Exit) {
	defer func() { m.logIfFailed(s.close()) }()
	var history roster.History
	select {
	case history = <-s.history:
	case <-m.closing:
		return &member.Exit{}
	}
	m.learnAddresses(history)
	protocol, err := member.Boot(member.Config{
		Name: m.cfg.Name, Group: history.Group, Rosters: history.Rosters,
		FS: m.fs, Dir: s.dir, Service: m.cfg.Host(history.Group, disk.Sub(m.fs, snapshot.FilesDir)),
		Guests:  slices.Sorted(maps.Keys(m.cfg.Guests)),
		Network: m.protocolNetwork(), Multicast: m.network.Group(), Capacity: m.network.capacity(), Knock: m.knocker.Knock,
		Random: rand.New(rand.NewPCG(randomUint64(), randomUint64())), Logger: m.cfg.Logger,
	}, memory, m.clock.now)
	if err != nil {
		return m.failed(memory, err)
	}
	l := &life{Member: protocol, diskJobs: make(chan *member.Job, 1), serviceJobs: make(chan *member.Job, 1), ended: make(chan struct{})}
	var workers sync.WaitGroup
	workers.Go(func() { m.work(l, l.diskJobs) })
	workers.Go(func() { m.work(l, l.serviceJobs) })
	m.step(l, func(time.Duration) { m.life = l })
	stopSenders := m.startSenders(wire.ReplicaID(s.dir.ID))
	m.supervise(l, s)
	stopSenders()
	workers.Wait()
	m.logIfFailed(l.Close())
	return l.Exit()
}

func (m *Member) logIfFailed(err error) {
	if err != nil {
		m.cfg.Logger.Debug("closing the data directory", "error", err)
	}
}

// supervise passes on what happens outside the protocol, until the life ends.
func (m *Member) supervise(l *life, s *stores) {
	verify := time.NewTicker(verifyRosterEvery)
	defer verify.Stop()
	for {
		select {
		case <-l.ended:
			return
		case <-m.closing:
			m.step(l, l.Quit)
		case history := <-s.history:
			m.learnAddresses(history)
			m.step(l, func(time.Duration) { l.SetRosters(history.Rosters) })
		case <-verify.C:
			if err := s.keeper.Verify(); errors.Is(err, roster.ErrDamaged) {
				m.step(l, func(now time.Duration) { l.Fail(now, fmt.Errorf("%w: %w", disk.ErrDamaged, err)) })
			}
		}
	}
}

func (m *Member) work(l *life, jobs <-chan *member.Job) {
	for job := range jobs {
		job.Run()
		m.step(l, func(now time.Duration) { l.Finish(now, job) })
	}
}

func (m *Member) onDatagrams(batch []transport.Datagram) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if l := m.life; l != nil {
		now := m.clock.now()
		for _, d := range batch {
			l.Receive(now, d.From, d.Multicast, d.Data)
		}
		m.advance(l, now)
	}
}

func (m *Member) onRefusal(addr netip.AddrPort) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if l := m.life; l != nil {
		now := m.clock.now()
		l.Refused(now, addr)
		m.advance(l, now)
	}
}

func (m *Member) onTimer() {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.life != nil {
		m.advance(m.life, m.clock.now())
	}
}

func (m *Member) step(l *life, input func(now time.Duration)) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if !l.over {
		now := m.clock.now()
		input(now)
		m.advance(l, now)
	}
}

func (m *Member) advance(l *life, now time.Duration) {
	l.Advance(now, time.Now().UnixMilli())
	if job := l.ServiceJob(); job != nil {
		l.serviceJobs <- job
	}
	if job := l.DiskJob(now); job != nil {
		l.diskJobs <- job
	}
	m.network.Flush()
	m.clock.wakeBy(now, l.Deadline())
	if l.Exit() != nil {
		m.life, l.over = nil, true
		close(l.diskJobs)
		close(l.serviceJobs)
		close(l.ended)
	}
}
