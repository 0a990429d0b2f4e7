package edge

import (
	"bytes"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/groupserver/groupserver/internal/causal"
	"github.com/groupserver/groupserver/internal/hubwire"
)

// mesh is the gateway's part in causal channels, from its admission on. It implements causal.Listener.
type mesh struct {
	edge *Edge
	node *causal.Node
	// channels has every causal channel of the group, and so the group's limit on channels.
	channels map[string]*causalChannel
	news     uint64 // counts the changes of channels, from 1
	speakers []*Conn
	lanes    backlog // the part of Edge.backlog that is in lanes

	delivered        uint64       // orders the events of all channels
	synced, complete causal.Round // the last round that has ended, and the last that was not partial
}

type causalChannel struct {
	incarnation uint64
	deleted     bool
}

var errMesh = errors.New("the group spoke of causal channels before it admitted this gateway, or admitted it twice")

func (e *Edge) onMeshNews(m *hubwire.Message) error {
	if (e.mesh == nil) != (m.Kind == hubwire.KindAdmitted) {
		return errMesh
	}
	switch e.stirred = true; m.Kind {
	case hubwire.KindAdmitted:
		return e.onAdmitted(m)
	case hubwire.KindPeerChange:
		change := causal.Change{Version: causal.Version(m.Version), Addr: m.Peers[0].Addr}
		if m.Peers[0].ID != m.Version {
			change.Removed = causal.ID(m.Peers[0].ID)
		}
		return e.mesh.node.Apply(change)
	default:
		e.mesh.onChannel(string(m.Channel), m.Incarnation)
		return nil
	}
}

func (e *Edge) onAdmitted(m *hubwire.Message) (err error) {
	joined := &mesh{edge: e, channels: map[string]*causalChannel{}, news: 1}
	config := causal.Config{Group: e.self.Group, Self: causal.ID(m.Version), Network: &e.datagrams, Listener: joined}
	for _, p := range m.Peers {
		config.Members = append(config.Members, causal.Member{ID: causal.ID(p.ID), Addr: p.Addr})
	}
	if joined.node, err = causal.New(config); err == nil {
		e.mesh = joined
	}
	return err
}

func (m *mesh) onChannel(name string, incarnation uint64) {
	if old := m.channels[name]; old != nil {
		old.deleted = true
		delete(m.channels, name)
	}
	if incarnation != 0 {
		m.news++
		m.channels[name] = &causalChannel{incarnation: incarnation}
		m.subscribed([]byte(name), incarnation)
	}
}

// subscribed returns the causal channel if it has subscribers here. They may have come before it was made.
func (m *mesh) subscribed(name []byte, incarnation uint64) *channel {
	ch := m.edge.channels[string(name)]
	if ch == nil || ch.pattern || ch.incarnation != incarnation {
		return nil
	}
	ch.causal = true
	return ch
}

// causalNamed returns nil for a channel of another kind, and for any before the gateway is admitted.
func (e *Edge) causalNamed(name []byte) *causalChannel {
	if e.mesh == nil {
		return nil
	}
	return e.mesh.channels[string(name)]
}

func (m *mesh) Deliver(delivered causal.Event) {
	var event hubwire.CausalEvent
	if event.Decode(delivered.Body) != nil {
		m.Gap(0)
		return
	}
	// The event may have overtaken the group's word that its channel is causal.
	if ch := m.subscribed(event.Channel, event.Incarnation); ch != nil {
		m.delivered++
		event.Pos = m.delivered
		m.edge.cache.store(ch, ch.last+1, ch.name, &event.Event)
		m.edge.learn(ch, 0, ch.last+1)
	}
}

// Gap leaves a hole in each causal channel, at which its subscribers are told.
func (m *mesh) Gap(causal.ID) {
	holed := slices.DeleteFunc(slices.Collect(maps.Values(m.edge.channels)), func(ch *channel) bool { return !ch.causal })
	slices.SortFunc(holed, func(a, b *channel) int { return bytes.Compare(a.name, b.name) })
	for _, ch := range holed {
		m.edge.learn(ch, 0, ch.last+1)
	}
}

func (m *mesh) Synced(round causal.Round, partial bool) {
	if m.synced = round; !partial {
		m.complete = round
	}
}

func (m *mesh) sync() causal.Round {
	m.edge.stirred = true
	return m.node.Sync()
}

func (e *Edge) advanceMesh(now time.Duration) (deadline time.Duration) {
	for again := true; again; again = e.stirred {
		e.stirred = false
		e.mesh.node.Advance(now)
		e.serveSpeakers()
	}
	return e.mesh.node.Deadline()
}

// Unspread reports that some gateway may yet lack a causal event of this one's. Wait a moment for that before leaving.
func (e *Edge) Unspread() bool {
	return e.mesh != nil && (len(e.mesh.speakers) > 0 || e.mesh.node.Status(e.now).UnstableBytes > 0)
}
