package member

import (
	"slices"
	"strings"
	"time"

	"github.com/groupserver/groupserver/internal/panel"
	"github.com/groupserver/groupserver/internal/wire"
)

// leaveIfBehind gives up the seat of a member whose service hangs or stays behind,
// if the others are a majority without it (rule 16). It is taken back once level.
func (m *Member) leaveIfBehind(now time.Duration) {
	view := m.View()
	if view == nil || m.voter.Level(now) || len(view.Members) <= view.Roster.Majority() {
		m.keptUpAt = now
	} else if now-m.keptUpAt > maxBehind {
		m.memory.fault = wire.Fault{Reason: wire.Silent, Pos: m.execution.progress.Pos}
		m.cfg.Logger.Warn("the service here does not keep up; leaving the ring until it does", "pos", m.memory.fault.Pos)
		m.recovery.Quit(now)
	}
}

// reportLoneliness names the addresses that fail, while this replica is outside the ring.
func (m *Member) reportLoneliness(now time.Duration) {
	if m.View() != nil {
		m.lonelyAt = now + lonelyAfter
	}
	if now < m.lonelyAt {
		return
	}
	var silent []string
	for _, replica := range m.recovery.View().Roster.Replicas {
		if replica.Name != m.self.Name && m.recovery.Peer(now, replica.ID) == nil {
			silent = append(silent, replica.Name+"="+m.router.addrOf(replica.Name).String())
		}
	}
	if len(silent) > 0 {
		m.lonelyAt = now + lonelyEvery
		m.cfg.Logger.Warn("outside the ring, and not hearing every peer; check that they run, and that UDP reaches these addresses", "silent", strings.Join(silent, ","))
	}
}

// standing is what the panel holds against a replica's guests.
func (m *Member) standing(id wire.ReplicaID) panel.Standing {
	for _, s := range m.execution.progress.Standings {
		if s.Replica == id {
			return s
		}
	}
	return panel.Standing{}
}

func (m *Member) convicted(replica wire.Replica) bool {
	return m.standing(replica.ID).Fault.Reason != 0
}

// leaveIfConvicted removes a member whose guest was outvoted, until the panel clears
// it. Members go one at a time, and none goes that the majority needs (rule 16).
func (m *Member) leaveIfConvicted(now time.Duration) {
	if !m.convicted(m.self) || !m.voter.Level(now) { // A replay meets convictions that are long over.
		return
	}
	if s := m.standing(m.self.ID); s.Fault != m.memory.fault {
		m.cfg.Logger.Error("a service of this replica was outvoted, and is being restored", "service", s.Guest, "reason", s.Fault.Reason.String(), "pos", s.Fault.Pos)
		m.memory.fault = s.Fault
	}
	view := m.View()
	// It may have been taken in to break a tie, so it stays until this view has decided something.
	if view == nil || len(view.Members) <= view.Roster.Majority() || m.log.State().View != view.Epoch || m.voter.Verdict().Index <= m.viewBase {
		return
	}
	if view.Members[slices.IndexFunc(view.Members, m.convicted)] == m.self {
		m.recovery.Quit(now)
	}
}

// verified reports whether this replica's state, and its guests', matched the majority's when last compared.
func (m *Member) verified() bool {
	checkpoint, own := m.log.State().Checkpoint, m.execution.progress.Snapshot
	underWay := m.log.State().Elapsed-checkpoint.Elapsed < time.Second
	return own > 0 && (own == checkpoint.Index || underWay) && !m.standing(m.self.ID).Unverified && !m.convicted(m.self)
}
