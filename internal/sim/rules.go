package sim

import (
	"slices"

	"github.com/groupserver/groupserver/internal/wire"
)

// rules watches the datagrams for breaches of the protocol's rules. A breach is
// seen here long before the rare run in which it would cost a committed record.
type rules struct {
	world     *world
	promised  map[wire.ReplicaID]wire.Epoch // the highest that each identity has answered
	spent     map[wire.ReplicaID]wire.Epoch // the same, as of its last boot
	sent      map[wire.ReplicaID]*wire.Token
	answers   map[wire.Epoch][]*wire.Answer
	installs  map[wire.Epoch]*wire.Install
	confirmed map[wire.Epoch][]wire.ReplicaID // who has said that it installed the view

	settledRoster uint64 // the latest under which a view was fully installed
	views         int    // those that have had a token
	newestView    wire.Epoch
}

func newRules(w *world) rules {
	return rules{
		world: w, promised: map[wire.ReplicaID]wire.Epoch{}, spent: map[wire.ReplicaID]wire.Epoch{},
		sent: map[wire.ReplicaID]*wire.Token{}, answers: map[wire.Epoch][]*wire.Answer{}, installs: map[wire.Epoch]*wire.Install{},
		confirmed: map[wire.Epoch][]wire.ReplicaID{},
	}
}

func (c *rules) booted(r *replica) { c.spent[r.id] = c.promised[r.id] }

// inRing notes a view that has had a token.
func (c *rules) inRing(view *wire.View) {
	for _, member := range view.Members {
		if member.ID != view.Epoch.Initiator && !slices.Contains(c.confirmed[view.Epoch], member.ID) {
			c.world.fail("rule 11", "epoch %d has a token before %s has installed it", view.Epoch.Counter, member.Name)
		}
	}
	if view.Epoch.After(c.newestView) {
		c.newestView = view.Epoch
		c.views++
	}
	c.settledRoster = max(c.settledRoster, view.Roster.Version)
}

func (c *rules) observe(from *host, sent sentMessage) {
	w, id := c.world, wire.ReplicaID(sent.From)
	switch m := sent.message.(type) {
	case *wire.Beacon:
		c.keepsPromise(from, id, m.Promise)
	case *wire.Answer:
		c.keepsPromise(from, id, m.Epoch)
		c.promised[id] = m.Epoch
		c.answers[m.Epoch] = append(c.answers[m.Epoch], m)
	case *wire.Install:
		c.checkInstall(from, m)
	case *wire.Installed:
		c.confirmed[m.Epoch] = append(c.confirmed[m.Epoch], id)
		c.keepsPromise(from, id, m.Epoch)
		if w.history.synced[id] != c.installs[m.Epoch].End {
			w.fail("rule 11", "%s has installed epoch %d with a log that is not the base", from.name, m.Epoch.Counter)
		}
	case *wire.Token:
		c.checkToken(from, id, m)
	}
}

func (c *rules) keepsPromise(from *host, id wire.ReplicaID, epoch wire.Epoch) {
	if c.promised[id].After(epoch) {
		c.world.fail("rule 9", "%s acts in epoch %d after promising %d", from.name, epoch.Counter, c.promised[id].Counter)
	}
}

func (c *rules) checkInstall(from *host, m *wire.Install) {
	w, epoch := c.world, m.View.Epoch
	if c.installs[epoch] != nil {
		return
	}
	c.installs[epoch] = m
	if epoch.After(c.newestView) && !w.history.extends(m.End, w.history.tip()) {
		w.fail("agreement", "%s has chosen a base for epoch %d that lacks committed records", from.name, epoch.Counter)
	}
	if version := m.View.Roster.Version; version > c.settledRoster+1 {
		w.fail("rule 12", "epoch %d takes roster %d, and no view of the one before was fully installed", epoch.Counter, version)
	}
	c.checkBase(m)
}

// checkBase compares a base with the answers on the wire. The initiator's own is not among them.
func (c *rules) checkBase(m *wire.Install) {
	var chosen, latest *wire.Answer
	for _, a := range c.answers[m.View.Epoch] {
		if a.End == m.End && (chosen == nil || a.Installed.Epoch.After(chosen.Installed.Epoch)) {
			chosen = a
		}
		if latest == nil || a.Installed.Epoch.After(latest.Installed.Epoch) {
			latest = a
		}
	}
	if m.Base != m.View.Epoch.Initiator && chosen != nil && latest.Installed.Epoch.After(chosen.Installed.Epoch) {
		c.world.fail("rule 10", "the base of epoch %d is not from the highest installed epoch", m.View.Epoch.Counter)
	}
}

func (c *rules) checkToken(from *host, id wire.ReplicaID, t *wire.Token) {
	w, previous := c.world, c.sent[id]
	c.keepsPromise(from, id, t.Epoch)
	if !t.Epoch.After(c.spent[id]) {
		w.fail("rule 8", "%s has resumed epoch %d after a restart", from.name, t.Epoch.Counter)
	}
	if previous != nil && previous.NewerThan(t) {
		w.fail("rule 5", "%s has sent a token older than its last", from.name)
	}
	c.promised[id], c.sent[id] = t.Epoch, t
	if previous != nil && !t.NewerThan(previous) {
		return
	}
	seat := (t.Holder() + len(t.Seats) - 1) % len(t.Seats)
	if acked := t.Seats[seat].Acked; acked > t.Commit {
		if !w.history.extends(w.history.synced[id], wire.LogEnd{Index: acked, Sum: t.Records[acked-t.Commit-1].Sum}) {
			w.fail("rule 3", "%s has acknowledged record %d before syncing it", from.name, acked)
		}
	}
	if int(t.Generation.Seat) == seat && t.Generation.Counter > 0 && (previous == nil || previous.Epoch != t.Epoch || previous.Generation != t.Generation) {
		for other, s := range t.Seats {
			if other != seat && s.Acked > t.Commit {
				w.fail("rule 6", "%s has regenerated a token that keeps an acknowledgement", from.name)
			}
		}
	}
}
