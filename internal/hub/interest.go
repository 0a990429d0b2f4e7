package hub

import (
	"slices"

	"github.com/groupserver/groupserver/internal/hubwire"
)

// audience returns the gateways that follow a channel by name or by pattern, until it is next called.
func (h *Hub) audience(c *channel) []*gateway {
	if h.patterns.Empty() {
		return c.interested
	}
	h.matched, h.listeners = h.patterns.AppendMatches(h.matched[:0], c.name), append(h.listeners[:0], c.interested...)
	for _, pattern := range h.matched {
		h.listeners = append(h.listeners, pattern.interested...)
	}
	slices.SortFunc(h.listeners, byID)
	return slices.Compact(h.listeners)
}

func (c *channel) findGateway(g *gateway) (int, bool) {
	return slices.BinarySearchFunc(c.interested, g, byID)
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
		if hubwire.IsPattern(c.name) {
			h.patterns.Set(c.name, nil)
		} else { // Its readers may come back with it.
			h.incarnations.reserve(c.name, c.incarnation, h.opts.Incarnations)
		}
	}
	h.retire(c)
}

func (h *Hub) subscribe(s *session, q *hubwire.Request) result {
	if refusal := h.checkReadable(s, q); refusal != nil {
		return refusal
	}
	g, c := s.gateway, h.channels[string(q.Channel)]
	m := h.describe(c, q.Channel)
	if problem := offsetProblem(q, &m); problem != "" {
		return h.refusal(q, hubwire.BadOffset, "%s", problem)
	}
	if _, has := g.interests[c]; !has && h.interests >= h.opts.Interests {
		return h.refusal(q, hubwire.LimitExceeded, "the gateways follow their limit of %d channels; unsubscribe from some", h.opts.Interests)
	}
	if c.isCausal() {
		if refusal := h.admit(q, g); refusal != nil {
			return refusal
		}
	}
	if c == nil {
		c = h.addChannel(q.Channel)
	}
	h.addInterest(g, c)
	h.enlist(g)
	if member := c.members.Get(s.handle); member != nil && c.settings.Kind == hubwire.Reliable {
		m.Acked, m.HasAcked = member.acked(), true
	}
	return h.success(q, &m)
}
