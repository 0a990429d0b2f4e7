package recovery

import (
	"log/slog"
	"math/rand/v2"
	"time"

	"github.com/groupserver/groupserver/internal/journal"
	"github.com/groupserver/groupserver/internal/link"
	"github.com/groupserver/groupserver/internal/timing"
	"github.com/groupserver/groupserver/internal/transfer"
	"github.com/groupserver/groupserver/internal/wire"
)

// Host is the rest of a member.
type Host interface {
	// Describe fills in what only the host knows: Snapshot, Verdict, Fault, Fit, and its part of Level.
	Describe(now time.Duration, b *wire.Beacon)
	// Serving reports whether the ring's votes are being decided.
	Serving(now time.Duration) bool
	// Enter says that a view is installed, Begin that this member sends its first token, and Leave that it is over.
	Enter(now time.Duration, view *wire.View)
	Begin(now time.Duration)
	Leave(now time.Duration)
	// Refill says that the records which this replica lacks are gone, so that it needs a snapshot.
	Refill(now time.Duration)
}

// Config connects a Machine.
type Config struct {
	Self    wire.Replica
	Rosters []wire.Roster // all versions known, from the first
	Promise []byte        // as last saved; nil for a new replica
	Log     *journal.Journal
	Link    link.Link
	Fetcher *transfer.Fetcher
	Host    Host
	Random  *rand.Rand
	Logger  *slog.Logger
}

type phase uint8

const (
	outside    phase = iota
	promising        // syncing a promise
	promised         // answered, and waiting for the base
	installing       // making the log equal to the base, then syncing the view
	installed        // waiting for the first token
	inRing
)

// Machine is one replica's part in view changes.
type Machine struct {
	cfg      Config
	promise  promise
	phase    phase
	giveUpAt time.Duration // in a view change: when its initiator counts as gone
	proposal *proposal     // the view change that this replica initiates, if any
	failures int           // of its proposals, since it was last in a ring

	contacts   []*contact
	beaconAt   time.Duration
	formAt     time.Duration // outside: when to initiate; Never while no ring could be formed
	levelAt    time.Duration
	admissions map[string]admission
}

// New returns a machine that is outside the ring, whatever view it was last in (rule 8).
func New(now time.Duration, cfg Config) (*Machine, error) {
	p, err := decodePromise(cfg.Promise, cfg.Rosters[0])
	if err != nil {
		return nil, err
	}
	return &Machine{
		cfg: cfg, promise: p, phase: outside, beaconAt: now, formAt: timing.Never, levelAt: -timing.Never,
		admissions: map[string]admission{},
	}, nil
}

// SetRosters takes a longer list of rosters.
func (m *Machine) SetRosters(rosters []wire.Roster) { m.cfg.Rosters = rosters }

// View is the last one installed.
func (m *Machine) View() *wire.View { return m.promise.view }

// Promised is the epoch below which this replica ignores everything.
func (m *Machine) Promised() wire.Epoch { return m.promise.epoch }

// Phase is where this replica stands.
func (m *Machine) Phase() wire.Phase {
	switch m.phase {
	case outside:
		return wire.Outside
	case inRing:
		return wire.InRing
	default:
		return wire.Changing
	}
}

// enter is the one way from phase to phase.
func (m *Machine) enter(now time.Duration, next phase) {
	if m.phase >= installed && next < installed {
		m.cfg.Host.Leave(now)
	}
	if m.phase != outside || next != outside {
		m.cfg.Fetcher.Cancel()
	}
	m.phase, m.giveUpAt, m.formAt, m.beaconAt = next, now+initiatorSilence, timing.Never, now
}

// stepOut leaves the ring, or a view change, for a reason.
func (m *Machine) stepOut(now time.Duration, reason string) {
	if m.phase == inRing {
		m.cfg.Logger.Warn("left the ring", "epoch", m.View().Epoch.Counter, "reason", reason)
	} else {
		m.cfg.Logger.Debug("view change abandoned", "epoch", m.promise.epoch.Counter, "reason", reason)
	}
	m.proposal = nil
	m.enter(now, outside)
}

// Quit leaves the ring, and tells the others so that they need not wait for a timeout.
func (m *Machine) Quit(now time.Duration) {
	m.proposal = nil
	m.enter(now, outside)
	farewell := m.beacon(now)
	farewell.Fit, farewell.Level = false, false
	for _, peer := range m.View().Members {
		if peer.ID != m.cfg.Self.ID {
			m.cfg.Link.ToReplica(peer, farewell)
		}
	}
}

// Receive takes a message of the view change, a beacon, or a token: one that the ring has heeded, or one of another view.
func (m *Machine) Receive(now time.Duration, from wire.ReplicaID, message wire.Message) {
	switch msg := message.(type) {
	case *wire.Beacon:
		m.onBeacon(now, from, msg)
	case *wire.Propose:
		m.onPropose(now, from, msg)
	case *wire.Answer:
		m.onAnswer(now, from, msg)
	case *wire.Install:
		m.onInstall(now, msg)
	case *wire.Installed:
		m.onInstalled(now, from, msg)
	case *wire.Token:
		m.onToken(now, from, msg)
	}
}

// send delivers to this replica too, so that an initiator follows the rules of any member.
func (m *Machine) send(now time.Duration, to wire.Replica, message wire.Message) {
	if to.ID == m.cfg.Self.ID {
		m.Receive(now, to.ID, message)
	} else {
		m.cfg.Link.ToReplica(to, message)
	}
}

// Advance does all that the inputs so far, and the time, call for.
func (m *Machine) Advance(now time.Duration) {
	switch {
	case m.proposal != nil:
		m.drive(now)
	case m.phase == inRing:
		m.tend(now)
	case m.phase != outside && now >= m.giveUpAt:
		m.stepOut(now, "its initiator fell silent")
	}
	if m.phase == outside {
		m.sendBeacons(now)
		m.catchUp(now)
		m.considerForming(now)
	}
}

// Deadline is when Advance must next be called. In a ring, the token calls it often enough.
func (m *Machine) Deadline() time.Duration {
	switch {
	case m.proposal != nil:
		return m.proposal.resendAt
	case m.phase == inRing:
		return timing.Never
	case m.phase == outside:
		return min(m.beaconAt, m.formAt)
	default:
		return m.giveUpAt
	}
}
