package recovery

import (
	"maps"
	"slices"
	"time"

	"github.com/groupserver/groupserver/internal/timing"
	"github.com/groupserver/groupserver/internal/wire"
)

// admission is when a replica was last taken back, and how often in a row.
type admission struct {
	at    time.Duration
	count int
}

func (a admission) allowedAt() time.Duration {
	if a.count == 0 {
		return 0
	}
	return a.at + timing.Doubled(minAdmissionWait, a.count-1, maxAdmissionWait)
}

// tend makes the changes that a working view owes: it takes replicas back, and follows the roster.
func (m *Machine) tend(now time.Duration) {
	view := m.View()
	next := m.rosterAfter(view.Roster)
	stays := func(r wire.Replica) bool { return view.Roster.Has(r.ID) && (next == nil || next.Has(r.ID)) }
	if first := slices.IndexFunc(view.Members, stays); first < 0 || view.Members[first] != m.cfg.Self {
		return
	}
	joiner := m.joiner(now, next)
	if joiner == nil && next == nil && !slices.ContainsFunc(view.Members, func(r wire.Replica) bool { return !stays(r) }) {
		return
	}
	members := slices.DeleteFunc(slices.Clone(view.Members), func(r wire.Replica) bool { return !view.Roster.Has(r.ID) })
	if joiner != nil {
		members = append(members, joiner.replica())
	}
	cause := wire.CauseRosterChanged
	switch {
	case next != nil && next.HasMajority(members):
		// A replica that is being removed stays for one view if the old majority needs it.
		without := slices.DeleteFunc(slices.Clone(members), func(r wire.Replica) bool { return !next.Has(r.ID) })
		if view.Roster.HasMajority(without) {
			members = without
		}
	case joiner != nil && view.Roster.Has(joiner.id):
		cause = wire.CauseMemberJoined
	case joiner != nil || len(members) == len(view.Members):
		return
	}
	if joiner != nil {
		m.noteAdmission(now, joiner.Name)
	}
	m.propose(now, members, cause)
}

// joiner returns a replica that is level and can reach every member, so that taking it in will work.
func (m *Machine) joiner(now time.Duration, next *wire.Roster) *contact {
	view := m.View()
	for _, c := range m.contacts {
		if !c.fresh(now) || c.Phase != wire.Outside || !c.Fit || view.Seat(c.id) >= 0 {
			continue
		}
		belongs := next == nil && view.Roster.Has(c.id) || next != nil && next.Has(c.id)
		cutOff := slices.ContainsFunc(view.Members, func(r wire.Replica) bool { return !slices.Contains(c.Hears, r.ID) })
		// No diagnosis or waiting period keeps a replica from a vote that is stuck without it (rule 18).
		needed := m.stuck(now, c.Name) && c.Commit+nearlyLevel >= m.cfg.Log.Commit()
		if belongs && !cutOff && (c.Level && now >= m.admissions[c.Name].allowedAt() || needed) {
			return c
		}
	}
	return nil
}

func (m *Machine) stuck(now time.Duration, joiner string) bool {
	return !m.cfg.Host.Serving(now) && now-m.admissions[joiner].at > 4*minAdmissionWait
}

func (m *Machine) noteAdmission(now time.Duration, name string) {
	maps.DeleteFunc(m.admissions, func(_ string, a admission) bool { return now-a.at > forgiveAfter })
	m.admissions[name] = admission{now, m.admissions[name].count + 1}
}

// considerForming initiates a ring where a majority is outside and none is working.
func (m *Machine) considerForming(now time.Duration) {
	members, wait := m.candidates(now)
	switch {
	case !m.View().Roster.HasMajority(members):
		m.formAt = timing.Never
	case m.formAt == timing.Never:
		jitter := time.Duration(m.cfg.Random.Int64N(int64(formStagger) * int64(min(m.failures, 8)+1) / 2))
		if m.formAt = now + wait + jitter; m.formAt > now {
			return
		}
		fallthrough
	case now >= m.formAt:
		m.propose(now, members, wire.CauseFormed)
	}
}

// candidates returns replicas that are nearly level and all reach one another, and
// how long this one should leave it to others to initiate.
func (m *Machine) candidates(now time.Duration) (members []wire.Replica, wait time.Duration) {
	own, roster := m.beacon(now), m.View().Roster
	newest := own.Commit
	for _, c := range m.contacts {
		if c.reached(now) && c.fresh(now) && c.Phase != wire.Outside {
			return nil, 0
		}
		if c.reached(now) && c.Fit {
			newest = max(newest, c.Commit)
		}
	}
	if !own.Fit || own.Commit+nearlyLevel < newest || !roster.Has(m.cfg.Self.ID) {
		return nil, 0
	}
	var eligible []*contact
	for _, c := range m.contacts {
		if c.reached(now) && c.fresh(now) && c.Fit && c.Commit+nearlyLevel >= newest && roster.Has(c.id) {
			eligible = append(eligible, c)
		}
	}
	members = []wire.Replica{m.cfg.Self}
	for _, c := range largestClique(eligible) {
		members = append(members, c.replica())
		// The latest view knows the latest roster.
		if order := c.Installed.Compare(own.Installed); order > 0 || order == 0 && c.Name < own.Name {
			wait += formStagger
		}
	}
	if len(members) < len(roster.Replicas) {
		wait += stragglerWait
	}
	return members, wait
}

// largestClique returns the most contacts that all hear one another. There are six at most.
func largestClique(contacts []*contact) []*contact {
	if len(contacts) == 0 {
		return nil
	}
	first, rest := contacts[0], contacts[1:]
	friends := slices.DeleteFunc(slices.Clone(rest), func(c *contact) bool {
		return !slices.Contains(c.Hears, first.id) || !slices.Contains(first.Hears, c.id)
	})
	with := append(largestClique(friends), first)
	if len(friends) < len(rest) {
		if without := largestClique(rest); len(without) > len(with) {
			return without
		}
	}
	return with
}
