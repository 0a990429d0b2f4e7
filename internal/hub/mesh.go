package hub

import (
	"slices"

	"github.com/groupserver/groupserver/internal/causal"
	"github.com/groupserver/groupserver/internal/hubwire"
)

// mesh is the gateways that take part in causal channels. Each does from its first use of one until its lease ends.
type mesh struct {
	version uint64
	members []*gateway // in the order of admission
}

func (c *channel) isCausal() bool { return c != nil && c.settings.Kind == hubwire.Causal }

func (g *gateway) peer() hubwire.Peer { return hubwire.Peer{ID: g.admittedAt, Addr: g.addr} }

// admit takes gateways into the mesh, all or none. It returns a refusal or nil.
func (h *Hub) admit(q *hubwire.Request, gateways ...*gateway) result {
	total := len(h.mesh.members)
	for _, g := range gateways {
		if !g.addr.IsValid() {
			return h.refusal(q, hubwire.BadRequest, "a gateway has given the group no address, which causal channels need; run the same version on gateways and replicas")
		}
		if g.admittedAt == 0 {
			total++
		}
	}
	if total > causal.MaxGateways {
		return h.refusal(q, hubwire.LimitExceeded, "at most %d gateways can use causal channels; connect to one that does, or use a transient channel", causal.MaxGateways)
	}
	for _, g := range gateways {
		if g.admittedAt == 0 {
			h.addPeer(g)
		}
	}
	return nil
}

func (h *Hub) addPeer(g *gateway) {
	h.mesh.version++
	g.admittedAt = h.mesh.version
	h.tellPeerChange(g)
	h.mesh.members = append(h.mesh.members, g)
	admitted := hubwire.Message{Kind: hubwire.KindAdmitted, Version: h.mesh.version}
	for _, member := range h.mesh.members {
		admitted.Peers = append(admitted.Peers, member.peer())
	}
	h.out.Send(g.id, h.encode(&admitted))
	for c := range h.users.index.All() {
		if c.isCausal() {
			h.out.Send(g.id, h.encode(&hubwire.Message{Kind: hubwire.KindCausal, Channel: c.name, Incarnation: c.incarnation}))
		}
	}
}

func (h *Hub) dropPeer(g *gateway) {
	if g.admittedAt != 0 {
		h.mesh.version++
		h.mesh.members = slices.DeleteFunc(h.mesh.members, func(member *gateway) bool { return member == g })
		h.tellPeerChange(g)
	}
}

func (h *Hub) tellPeerChange(g *gateway) {
	h.tellMesh(&hubwire.Message{Kind: hubwire.KindPeerChange, Version: h.mesh.version, Peers: []hubwire.Peer{g.peer()}})
}

// tellMesh holds nothing back, since a gateway could not ask for it again.
func (h *Hub) tellMesh(m *hubwire.Message) {
	message := h.encode(m)
	for _, g := range h.mesh.members {
		h.out.Send(g.id, message)
	}
}

// createCausal admits the gateways that are waiting for the name. c is its entry, or nil.
func (h *Hub) createCausal(s *session, c *channel, q *hubwire.Request) result {
	if c != nil {
		if refusal := h.admit(q, c.interested...); refusal != nil {
			return refusal
		}
	}
	c = h.makeChannel(c, q.Channel, q.Settings, s.agent)
	h.tellMesh(&hubwire.Message{Kind: hubwire.KindCausal, Channel: c.name, Incarnation: c.incarnation})
	return h.info(c, q)
}

// publishCausal is for a gateway that did not know the channel's kind, or wants a key remembered.
func (h *Hub) publishCausal(g *gateway, c *channel, q *hubwire.Request) outcome {
	if err := q.CheckCausal(); err != nil {
		return outcome{result: h.refusal(q, hubwire.BadRequest, "%v", err)}
	}
	if err := h.checkSize(c, q.Channel, len(q.Data)); err != nil {
		return outcome{result: h.refusal(q, hubwire.TooLarge, "%v", err)}
	}
	refusal := h.admit(q, g)
	return outcome{result: refusal, returned: refusal == nil}
}

// giveBack replies with the event, of which the gateway has kept no copy.
func (h *Hub) giveBack(q *hubwire.Request) {
	h.out.Reply(h.encode(&hubwire.Message{
		Kind: hubwire.KindReturned, Conn: q.Conn, ID: q.ID, HasID: q.HasID, Channel: q.Channel, Event: hubwire.Event{Binary: q.Binary, Data: q.Data},
	}))
}
