// Package member joins tokenring, voting and recovery into one replica, with no I/O
// of its own after Boot. Its driver, real or simulated, feeds it datagrams and time,
// and runs its jobs on two workers: one for the log, and one for the service.
package member

import (
	"errors"
	"log/slog"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/groupserver/groupserver/internal/datadir"
	"github.com/groupserver/groupserver/internal/disk"
	"github.com/groupserver/groupserver/internal/journal"
	"github.com/groupserver/groupserver/internal/link"
	"github.com/groupserver/groupserver/internal/service"
	"github.com/groupserver/groupserver/internal/timing"
	"github.com/groupserver/groupserver/internal/transfer"
	"github.com/groupserver/groupserver/internal/wire"
	"github.com/groupserver/groupserver/recovery"
	"github.com/groupserver/groupserver/tokenring"
	"github.com/groupserver/groupserver/voting"
)

// Config is all that a member needs of the world.
type Config struct {
	Name    string
	Group   wire.GroupID
	Rosters []wire.Roster // all versions known, from the first

	FS      disk.FS      // the data directory
	Dir     *datadir.Dir // opened on FS
	Service service.Service
	Guests  []string // the names of those that run beside this replica

	Network   link.Network
	Multicast netip.AddrPort // invalid where there is none
	Capacity  int            // bytes of datagrams that the socket can hold
	// Knock tries a port without waiting. If its host refuses, the driver calls Refused.
	Knock func(netip.AddrPort)

	Random  *rand.Rand
	Logger  *slog.Logger
	Options Options
}

// Member is one life of a replica, from Boot to Exit. Calls must not overlap.
type Member struct {
	cfg      Config
	self     wire.Replica
	bootedAt time.Duration
	memory   Memory
	exit     *Exit

	log      *journal.Journal
	ring     *tokenring.Ring
	voter    *voting.Voter
	courier  *voting.Courier
	recovery *recovery.Machine
	fetcher  *transfer.Fetcher
	donor    *transfer.Donor

	router    router
	multicast multicastWatch
	senders   senders
	disk      diskWorker
	execution execution
	retention retention
	refill    *refill // nil unless the state must come from a peer

	viewBase       wire.Index // the log's end when the last view began
	snapshotWanted wire.Index // a backup waits for one at or after this record
	refusesInVain  bool       // in this view, the successor has refused a knock and lived

	choresAt, leaseCheckAt, keptUpAt, lonelyAt, strangerAt, deadline time.Duration
}

// Receive takes a datagram, and keeps no reference to it. Call Advance after a batch of them.
func (m *Member) Receive(now time.Duration, from netip.AddrPort, multicast bool, datagram []byte) {
	h, message, err := wire.Decode(datagram)
	if hello, ok := message.(*wire.Hello); ok && !multicast {
		m.onHello(now, from, h, hello)
		return
	}
	if err != nil || h.Group != m.cfg.Group {
		m.memory.dropped++
		if errors.Is(err, wire.ErrVersion) && now >= m.strangerAt {
			m.strangerAt = now + lonelyEvery
			m.cfg.Logger.Error("ignoring a peer that speaks another format; upgrade whichever of the two is older", "from", from)
		}
		return
	}
	switch peer := wire.ReplicaID(h.From); {
	case m.exit != nil || peer == m.self.ID: // Multicast comes back to its sender.
	case m.fromSender(now, from, wire.Nonce(h.From), message):
	default:
		m.fromReplica(now, from, multicast, peer, message)
	}
}

func (m *Member) fromReplica(now time.Duration, from netip.AddrPort, multicast bool, peer wire.ReplicaID, message wire.Message) {
	switch msg := message.(type) {
	case *wire.Token:
		m.watchMulticast(peer, msg, multicast)
		m.ring.Receive(now, peer, msg)
		if msg.Epoch != m.recovery.View().Epoch {
			m.recovery.Receive(now, peer, msg)
		}
	case *wire.Ack, *wire.Data, *wire.Want:
		if m.recovery.View().Seat(peer) >= 0 {
			m.ring.Receive(now, peer, msg)
		}
	case *wire.Probe:
		m.onProbe(peer)
	case *wire.Beacon:
		m.router.learn(msg.Name, from)
		m.recovery.Receive(now, peer, msg)
		if m.recovery.Peer(now, peer) != nil {
			m.voter.Learn(now, msg.Verdict)
		}
	case *wire.Fetch:
		if replica, known := m.recovery.Lookup(peer); known {
			m.holdLogFor(now, peer, msg.Subject)
			m.donor.Receive(now, replica, msg)
		}
	case *wire.Piece:
		m.fetcher.Receive(now, peer, msg)
	case *wire.Propose, *wire.Answer, *wire.Install, *wire.Installed:
		m.recovery.Receive(now, peer, msg)
	}
}

// SetRosters takes a longer list of rosters.
func (m *Member) SetRosters(rosters []wire.Roster) { m.recovery.SetRosters(rosters) }

// Advance does all that the inputs so far, and the time, call for. Wall is in Unix milliseconds.
func (m *Member) Advance(now time.Duration, wall int64) {
	if m.exit != nil {
		return
	}
	if late := now - m.deadline; late > reportPauseAfter {
		m.cfg.Logger.Warn("this replica was paused", "for", late.Round(time.Millisecond))
	}
	if fault, must := m.voter.MustRestore(now); must {
		m.restore(now, fault)
		return
	}
	m.leaveIfConvicted(now)
	m.fetcher.Advance(now)
	m.ring.Advance(now, wall)
	m.recovery.Advance(now)
	m.courier.Advance(now)
	m.advanceRefill(now)
	m.greetNewSenders(now)
	m.probeMulticast(now)
	if m.recovery.Phase() == wire.Outside {
		m.execution.replayThrough = m.log.Commit()
	}
	if now >= m.choresAt {
		m.doChores(now)
	}
	m.deadline = min(m.ring.Deadline(), m.recovery.Deadline(), m.courier.Deadline(), m.fetcher.Deadline(), m.choresAt)
}

// Deadline is when Advance must next be called.
func (m *Member) Deadline() time.Duration {
	if m.exit != nil {
		return timing.Never
	}
	return m.deadline
}

func (m *Member) doChores(now time.Duration) {
	m.choresAt = now + choresEvery
	m.leaveIfBehind(now)
	m.reportLoneliness(now)
	m.ring.Tidy()
	m.courier.Tidy()
	m.donor.Tidy(now)
	m.senders.tidy(now, m.log.State())
	m.disk.choresDue, m.execution.choresDue = true, true
	if now-m.bootedAt > healthyAfter && m.recovery.Phase() == wire.InRing && !m.convicted(m.self) {
		m.memory.failures, m.memory.fault = 0, wire.Fault{}
	}
}

// View returns the ring that this member is in, or nil.
func (m *Member) View() *wire.View {
	if m.exit != nil || m.recovery.Phase() != wire.InRing {
		return nil
	}
	return m.recovery.View()
}

// Log is for the simulator's checks, which must not change it.
func (m *Member) Log() *journal.Journal { return m.log }
