package recovery

import (
	"slices"
	"time"

	"github.com/groupserver/groupserver/internal/timing"
	"github.com/groupserver/groupserver/internal/wire"
)

// contact is a peer's last beacon.
type contact struct {
	wire.Beacon
	id         wire.ReplicaID
	heardAt    time.Duration
	answeredAt time.Duration // when this replica sent the last beacon that the peer answered
	avoidUntil time.Duration // as a donor
	refused    wire.Index    // the last record that it could not give
}

func (c *contact) replica() wire.Replica          { return wire.Replica{Name: c.Name, ID: c.id} }
func (c *contact) reached(now time.Duration) bool { return now-c.answeredAt < contactLasts }
func (c *contact) fresh(now time.Duration) bool   { return now-c.heardAt < newsLasts }

func (m *Machine) contact(id wire.ReplicaID) *contact {
	if i := slices.IndexFunc(m.contacts, func(c *contact) bool { return c.id == id }); i >= 0 {
		return m.contacts[i]
	}
	return nil
}

// Peer returns a peer's last beacon, if it is recent.
func (m *Machine) Peer(now time.Duration, id wire.ReplicaID) *wire.Beacon {
	if c := m.contact(id); c != nil && now-c.heardAt < contactLasts {
		return &c.Beacon
	}
	return nil
}

// peers lists the other replicas of the installed view and roster, and of the rosters still to come.
func (m *Machine) peers() []wire.Replica {
	view := m.View()
	peers := slices.Concat(view.Members, view.Roster.Replicas, m.cfg.Rosters[len(m.cfg.Rosters)-1].Replicas)
	if next := m.rosterAfter(view.Roster); next != nil {
		peers = append(peers, next.Replicas...)
	}
	if m.phase == outside {
		// The ring may run under any roster since this replica's, or under the one before if its step failed.
		known := len(m.cfg.Rosters)
		for _, roster := range m.cfg.Rosters[min(max(int(view.Roster.Version)-2, known-maxRostersBehind, 0), known):] {
			peers = append(peers, roster.Replicas...)
		}
	}
	for _, c := range m.contacts {
		if c.Installed.After(view.Epoch) { // It may be in a roster that this replica has yet to hear of.
			peers = append(peers, c.replica())
		}
	}
	var distinct []wire.Replica
	for _, peer := range peers {
		if peer.ID != m.cfg.Self.ID && wire.IndexOf(distinct, peer.ID) < 0 {
			distinct = append(distinct, peer)
		}
	}
	return distinct
}

// Lookup returns a replica that this one has dealings with.
func (m *Machine) Lookup(id wire.ReplicaID) (wire.Replica, bool) {
	peers := m.peers()
	if i := wire.IndexOf(peers, id); i >= 0 {
		return peers[i], true
	}
	return wire.Replica{}, false
}

func (m *Machine) beacon(now time.Duration) *wire.Beacon {
	b := &wire.Beacon{
		Name: m.cfg.Self.Name, Phase: m.Phase(), Promise: m.promise.epoch, Installed: m.View().Epoch, Commit: m.cfg.Log.Commit(),
	}
	for _, c := range m.contacts {
		if c.reached(now) {
			b.Hears = append(b.Hears, c.id)
		}
	}
	m.cfg.Host.Describe(now, b)
	b.Level = b.Level && now-m.levelAt < newsLasts
	return b
}

func (m *Machine) sendBeacons(now time.Duration) {
	if now < m.beaconAt {
		return
	}
	m.beaconAt = now + beaconEvery
	b := m.beacon(now)
	b.Ask, b.Clock = true, now
	peers := m.peers()
	for i, peer := range peers {
		// A name has one address, however many identities it has had.
		if !slices.ContainsFunc(peers[:i], func(r wire.Replica) bool { return r.Name == peer.Name }) && peer.Name != b.Name {
			m.cfg.Link.ToReplica(peer, b)
		}
	}
}

func (m *Machine) onBeacon(now time.Duration, from wire.ReplicaID, b *wire.Beacon) {
	if _, known := m.Lookup(from); !known && !b.Installed.After(m.View().Epoch) {
		return
	}
	c := m.remember(now, from, b)
	if b.Ask {
		reply := m.beacon(now)
		reply.Clock = b.Clock
		m.cfg.Link.ToReplica(c.replica(), reply)
	} else if b.Clock > 0 && b.Clock <= now {
		c.answeredAt = max(c.answeredAt, b.Clock)
	}
	m.heedBeacon(now, c)
}

func (m *Machine) remember(now time.Duration, from wire.ReplicaID, b *wire.Beacon) *contact {
	c := m.contact(from)
	if c == nil {
		if len(m.contacts) == wire.MaxContacts {
			slices.SortStableFunc(m.contacts, func(a, b *contact) int { return int((b.heardAt - a.heardAt).Milliseconds()) })
			m.contacts = m.contacts[:wire.MaxContacts-1]
		}
		c = &contact{id: from, answeredAt: -timing.Never}
		m.contacts = append(m.contacts, c)
	}
	c.Beacon, c.heardAt = *b, now
	return c
}

func (m *Machine) onToken(now time.Duration, from wire.ReplicaID, t *wire.Token) {
	switch epoch := m.View().Epoch; {
	case m.phase == installed && t.Epoch == epoch:
		m.onFirstToken(now)
	case m.phase != inRing:
	case t.Epoch.After(epoch):
		m.stepOut(now, "the others have formed a later view")
	case epoch.After(t.Epoch):
		// Its sender was dropped unawares, as after a pause.
		if peer, known := m.Lookup(from); known {
			m.cfg.Link.ToReplica(peer, m.beacon(now))
		}
	}
}

// heedBeacon acts on what a beacon proves about this replica's own view or proposal.
func (m *Machine) heedBeacon(now time.Duration, c *contact) {
	view := m.View()
	switch p := m.proposal; {
	case p != nil && wire.IndexOf(p.Members, c.id) >= 0 && c.Promise.After(p.Epoch):
		m.stepOut(now, c.Name+" has promised a later epoch")
	case p != nil && wire.IndexOf(p.Members, c.id) >= 0 && c.Promise == p.Epoch && c.Phase == wire.Outside:
		p.giveUpAt = now // It has given this epoch up, and will not return to it.
		seat := wire.IndexOf(p.Members, c.id)
		p.answers[seat], p.installed[seat] = nil, false
	case m.phase != inRing:
	case c.Phase == wire.InRing && c.Installed.After(view.Epoch):
		m.stepOut(now, "the others have formed a later view")
	case c.Phase == wire.Outside && view.Seat(c.id) >= 0 && !view.Epoch.After(c.Promise):
		// One member initiates. Should it fail to, the token's timeouts do the same work.
		if first := view.Members[0]; first == m.cfg.Self || first.ID == c.id && view.Members[1] == m.cfg.Self {
			m.Drop(now, view.Members[view.Seat(c.id):][:1], wire.CauseMemberLeft)
		}
	}
}
