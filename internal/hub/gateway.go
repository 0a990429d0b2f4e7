package hub

import (
	"cmp"
	"slices"

	"github.com/groupserver/groupserver/internal/hubwire"
	"github.com/groupserver/groupserver/internal/service"
)

// gateway is a sender that holds sessions or reads channels. It lasts as long as its lease.
type gateway struct {
	id service.SenderID
	// behind says that something was held back. Then all that can be reread is, until Missed is sent.
	behind    bool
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

// forgetGateway sends nothing, and its steps commute, so map order does not matter.
func (h *Hub) forgetGateway(g *gateway) {
	for s := range g.sessions {
		h.disconnect(s)
	}
	for c := range g.interests {
		h.dropInterest(g, c)
	}
	delete(h.gateways, g.id)
}

func (h *Hub) holdBack(g *gateway) bool {
	g.behind = g.behind || h.out.Congested(g.id)
	return g.behind
}

// offer sends a message that can be made up for by reading to each interested gateway that keeps up.
func (h *Hub) offer(c *channel, message []byte) {
	for _, g := range c.interested {
		if !h.holdBack(g) {
			h.out.Send(g.id, message)
		}
	}
}

func (c *channel) findGateway(g *gateway) (int, bool) {
	return slices.BinarySearchFunc(c.interested, g, func(a, b *gateway) int { return cmp.Compare(a.id, b.id) })
}

func (h *Hub) addInterest(g *gateway, c *channel) {
	if i, found := c.findGateway(g); !found {
		c.interested = slices.Insert(c.interested, i, g)
		g.interests[c] = struct{}{}
		h.interests++
	}
}

// dropInterest does nothing if either is nil.
func (h *Hub) dropInterest(g *gateway, c *channel) {
	if g == nil || c == nil {
		return
	}
	if i, found := c.findGateway(g); found {
		c.interested = slices.Delete(c.interested, i, i+1)
		delete(g.interests, c)
		h.interests--
	}
	if c.log == nil && len(c.interested) == 0 {
		delete(h.channels, string(c.name))
	}
}

func (h *Hub) subscribe(g *gateway, q *hubwire.Request) result {
	if err := hubwire.CheckChannel(q.Channel); err != nil {
		return h.refusal(q, hubwire.BadRequest, "%v", err)
	}
	c := h.channels[string(q.Channel)]
	m := h.describe(c, q.Channel)
	if problem := offsetProblem(q, &m); problem != "" {
		return h.refusal(q, hubwire.BadOffset, "%s", problem)
	}
	if _, has := g.interests[c]; !has && h.interests >= h.opts.Interests {
		return h.refusal(q, hubwire.LimitExceeded, "the gateways follow their limit of %d channels; unsubscribe from some", h.opts.Interests)
	}
	if c == nil {
		c = h.addChannel(q.Channel)
	}
	h.addInterest(g, c)
	return h.success(q, &m)
}
