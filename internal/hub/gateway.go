package hub

import (
	"bytes"
	"cmp"
	"maps"
	"net/netip"
	"slices"

	"github.com/groupserver/groupserver/internal/hubwire"
	"github.com/groupserver/groupserver/internal/service"
)

// gateway is a sender that holds sessions or reads channels. It lasts as long as its lease.
type gateway struct {
	id service.SenderID
	// name and addr are what it introduced itself with. Until then addr is invalid.
	name []byte
	addr netip.AddrPort
	// admittedAt is the version of the mesh that took it in, or zero.
	admittedAt uint64
	// behindAt is the position at which something was first held back, or zero. From
	// then on all that can be reread is, until Missed is sent.
	behindAt uint64
	// excess counts the bytes of answers and notices sent while it was congested.
	excess    int
	sessions  map[*session]struct{}
	interests map[*channel]struct{}
}

func (h *Hub) gateway(id service.SenderID) *gateway {
	g := h.gateways[id]
	if g == nil {
		g = &gateway{id: id, sessions: map[*session]struct{}{}, interests: map[*channel]struct{}{}}
		h.gateways[id] = g
	}
	return g
}

func (h *Hub) introduce(g *gateway, q *hubwire.Request) {
	if !g.addr.IsValid() {
		g.name, g.addr = bytes.Clone(q.Name), q.Addr
		h.enlist(g)
	}
}

func byID(a, b *gateway) int { return cmp.Compare(a.id, b.id) }

func (g *gateway) sortedSessions() []*session {
	return slices.SortedFunc(maps.Keys(g.sessions), func(a, b *session) int { return cmp.Compare(a.handle, b.handle) })
}

func (h *Hub) forgetGateway(g *gateway) {
	h.dropPeer(g)
	h.tree.Drop(h.now.Elapsed, g.id, h.out)
	for _, c := range slices.SortedFunc(maps.Keys(g.interests), func(a, b *channel) int { return bytes.Compare(a.name, b.name) }) {
		h.dropInterest(g, c)
	}
	sessions := g.sortedSessions()
	for _, s := range sessions {
		s.detach() // All first, so that none counts as told of another's end.
	}
	for _, s := range sessions {
		h.disconnect(s)
	}
	delete(h.gateways, g.id)
}

func (h *Hub) holdBack(g *gateway) bool {
	if g.behindAt == 0 && h.out.Congested(g.id) {
		g.behindAt = h.latestPos()
		h.tree.Hold(g.id, h.out)
	}
	return g.behindAt != 0
}

// charge counts output that is not held back, since small requests can have large answers.
func (h *Hub) charge(g *gateway, size int) {
	if h.out.Congested(g.id) {
		g.excess += size
	}
}

// swamped reports that more large output would soon cost the gateway its place in the group.
func (g *gateway) swamped() bool { return g.excess >= maxExcess }

// catchUp resumes what was held back from a gateway.
func (h *Hub) catchUp(g *gateway) {
	swamped := g.swamped()
	if g.excess = 0; g.behindAt != 0 {
		g.behindAt = 0
		h.out.Send(g.id, h.encode(&hubwire.Message{Kind: hubwire.KindMissed}))
		h.tree.Release(g.id, h.out)
	}
	if swamped {
		for _, s := range g.sortedSessions() {
			h.flush(s)
		}
	}
}
