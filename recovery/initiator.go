package recovery

import (
	"slices"
	"strings"
	"time"

	"github.com/groupserver/groupserver/internal/timing"
	"github.com/groupserver/groupserver/internal/wire"
)

// proposal is a view change as its initiator sees it.
type proposal struct {
	wire.Propose
	cause wire.Cause
	// settled is the view in which the initiator has seen a token, so that all its members have installed it.
	settled *wire.View

	answers   []*wire.Answer // by seat
	install   *wire.Install  // nil until all have answered
	installed []bool

	resendAt, giveUpAt time.Duration
}

// Drop proposes the view without some of its members. If the rest are no majority, this replica leaves instead.
func (m *Machine) Drop(now time.Duration, members []wire.Replica, cause wire.Cause) {
	rest := slices.DeleteFunc(slices.Clone(m.View().Members), func(r wire.Replica) bool { return slices.Contains(members, r) })
	if m.View().Roster.HasMajority(rest) {
		m.propose(now, rest, cause)
	} else {
		m.stepOut(now, "no majority is left ("+cause.String()+")")
	}
}

func (m *Machine) propose(now time.Duration, members []wire.Replica, cause wire.Cause) {
	counter := m.promise.epoch.Counter
	for _, c := range m.contacts {
		counter = max(counter, c.Promise.Counter)
	}
	members = slices.SortedFunc(slices.Values(members), func(a, b wire.Replica) int { return strings.Compare(a.Name, b.Name) })
	m.proposal = &proposal{
		Propose: wire.Propose{Epoch: wire.Epoch{Counter: counter + 1, Initiator: m.cfg.Self.ID}, Members: members},
		cause:   cause, answers: make([]*wire.Answer, len(members)), installed: make([]bool, len(members)),
		giveUpAt: now + m.patience(),
	}
	if m.phase == inRing {
		m.proposal.settled = m.View()
	}
	m.announce(now)
}

func (m *Machine) patience() time.Duration {
	return timing.Doubled(minPatience, m.failures, maxPatience)
}

// announce sends the current phase's message to all, even those who have replied: it keeps them waiting.
func (m *Machine) announce(now time.Duration) {
	p := m.proposal
	p.resendAt = now + resendEvery
	for _, member := range p.Members {
		switch {
		case m.proposal != p:
			return
		case p.install != nil:
			m.send(now, member, p.install)
		default:
			m.send(now, member, &p.Propose)
		}
	}
}

// drive repeats a proposal, and at last goes on without those who do not reply.
func (m *Machine) drive(now time.Duration) {
	p := m.proposal
	if now < p.resendAt {
		return
	}
	if now < p.giveUpAt {
		m.announce(now)
		return
	}
	m.failures++
	var replied []wire.Replica
	for seat, member := range p.Members {
		if p.installed[seat] || p.install == nil && p.answers[seat] != nil {
			replied = append(replied, member)
		}
	}
	if m.View().Roster.HasMajority(replied) && slices.Contains(replied, m.cfg.Self) {
		m.propose(now, replied, wire.CauseNoAnswer)
	} else {
		m.stepOut(now, "no majority replied")
	}
}

func (m *Machine) onAnswer(now time.Duration, from wire.ReplicaID, msg *wire.Answer) {
	p := m.proposal
	if p == nil || msg.Epoch != p.Epoch || p.install != nil || wire.IndexOf(p.Members, from) < 0 {
		return
	}
	p.answers[wire.IndexOf(p.Members, from)] = msg
	if slices.Contains(p.answers, nil) {
		return
	}
	seat := p.base()
	base := p.answers[seat]
	if !base.Installed.Roster.HasMajority(p.Members) {
		m.failures++
		m.stepOut(now, "its members are no majority of the latest roster")
		return
	}
	view := wire.View{Epoch: p.Epoch, Roster: m.rosterFor(p, &base.Installed), Members: p.Members, Cause: p.cause}
	p.install = &wire.Install{View: view, Base: p.Members[seat].ID, End: base.End}
	p.giveUpAt = now + installPatiences*m.patience()
	m.announce(now)
}

// base returns the seat of the longest log among those with the highest installed epoch (rule 10).
func (p *proposal) base() (seat int) {
	for i, a := range p.answers {
		best := p.answers[seat]
		if order := a.Installed.Epoch.Compare(best.Installed.Epoch); order > 0 || order == 0 && a.End.Index > best.End.Index {
			seat = i
		}
	}
	return seat
}

// rosterFor takes the roster's next step, if the base view is fully installed and
// the members are a majority of the next roster too (rule 12).
func (m *Machine) rosterFor(p *proposal, base *wire.View) wire.Roster {
	next := m.rosterAfter(base.Roster)
	if next != nil && p.settled != nil && p.settled.Epoch == base.Epoch && next.HasMajority(p.Members) {
		return *next
	}
	return base.Roster
}

func (m *Machine) rosterAfter(r wire.Roster) *wire.Roster {
	if r.Version >= uint64(len(m.cfg.Rosters)) {
		return nil
	}
	return &m.cfg.Rosters[r.Version]
}

func (m *Machine) onInstalled(now time.Duration, from wire.ReplicaID, msg *wire.Installed) {
	p := m.proposal
	if p == nil || msg.Epoch != p.Epoch || p.install == nil || wire.IndexOf(p.Members, from) < 0 {
		return
	}
	p.installed[wire.IndexOf(p.Members, from)] = true
	if !slices.Contains(p.installed, false) {
		m.proposal = nil
		m.cfg.Host.Begin(now)
	}
}
