package hub

import "github.com/groupserver/groupserver/internal/hubwire"

func (c *channel) exceededBy(events, weight uint64) bool {
	return c.settings.MaxEvents != 0 && events > c.settings.MaxEvents || c.settings.MaxBytes != 0 && weight > c.settings.MaxBytes
}

// hasRoomFor reports whether a publish keeps the channel within its limits.
func (c *channel) hasRoomFor(q *hubwire.Request) bool {
	events, weight := c.log.Len()+1, c.log.Weight()+uint64(len(q.Data))
	if old := c.keys[string(q.Key)]; old != nil {
		events, weight = events-1, weight-old.weight
	}
	return !c.exceededBy(events, weight)
}

// hasSurplus reports whether the oldest event must go, whatever its age.
func (c *channel) hasSurplus() bool {
	if c.settings.Kind == hubwire.Reliable {
		return c.log.Len() > 0 && (len(c.acks) == 0 || c.log.First() <= c.acks[0].owner.acked())
	}
	return c.exceededBy(c.log.Len(), c.log.Weight())
}

func (h *Hub) dropOldest(c *channel) {
	if m := c.marks[c.log.First()]; m != nil {
		h.unmark(m)
	}
	h.failure = h.store.DropOldest(c.log)
}

// trim drops the surplus, and leaves to age what is too much for one call.
func (h *Hub) trim(c *channel) {
	first := c.log.First()
	for n := 0; h.failure == nil && c.hasSurplus(); n++ {
		if n == maxAgedAtOnce {
			h.ageing.set(&c.ageing, h.clock.time)
			break
		}
		h.dropOldest(c)
	}
	h.announceTrim(c, first)
}

// age drops the events that have reached their channel's maximum age.
func (h *Hub) age() {
	for budget := maxAgedAtOnce; h.failure == nil && budget > 0 && h.ageing.due(h.clock.time); {
		c := h.ageing[0].owner
		first, kept := c.log.First(), c.log.Len()
		h.ageChannel(c, budget)
		h.announceTrim(c, first)
		budget -= 1 + int(kept-c.log.Len())
		h.retire(c)
	}
}

// ageChannel drops up to limit events, and sets the timer for the oldest one left.
func (h *Hub) ageChannel(c *channel, limit int) {
	for ; h.failure == nil && c.log.Len() > 0 && (c.settings.MaxAge != 0 || c.hasSurplus()); limit-- {
		end := h.clock.time
		if !c.hasSurplus() {
			end, h.failure = h.store.OldestTime(c.log)
			end += int64(c.settings.MaxAge)
		}
		if end > h.clock.time || limit == 0 || h.failure != nil {
			h.ageing.set(&c.ageing, end)
			return
		}
		h.dropOldest(c)
	}
	h.ageing.stop(&c.ageing)
}

func (h *Hub) announceTrim(c *channel, oldFirst uint64) {
	if c.log.First() != oldFirst && len(c.interested) > 0 {
		h.offer(c.interested, h.encode(&hubwire.Message{Kind: hubwire.KindTrimmed, Channel: c.name, First: c.log.First()}))
	}
}
