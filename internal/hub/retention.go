package hub

import "github.com/groupserver/groupserver/internal/hubwire"

func (c *channel) overLimit() bool {
	return c.settings.MaxEvents != 0 && c.log.Len() > c.settings.MaxEvents ||
		c.settings.MaxBytes != 0 && c.log.Weight() > c.settings.MaxBytes
}

// trim drops the events that max_events and max_bytes leave no room for.
func (h *Hub) trim(c *channel) {
	first := c.log.First()
	for h.failure == nil && c.overLimit() {
		h.failure = h.store.DropOldest(c.log)
	}
	h.announceTrim(c, first)
}

// age drops the events that have reached their channel's maximum age.
func (h *Hub) age() error {
	for budget := maxAgedAtOnce; budget > 0 && h.ageing.due(h.clock.time); {
		c := h.ageing[0].owner
		first := c.log.First()
		if err := h.ageChannel(c, budget); err != nil {
			return err
		}
		h.announceTrim(c, first)
		budget -= 1 + int(c.log.First()-first)
	}
	return nil
}

// ageChannel drops up to limit events, and sets the timer for the oldest one left.
func (h *Hub) ageChannel(c *channel, limit int) error {
	for ; c.log.Len() > 0; limit-- {
		published, err := h.store.OldestTime(c.log)
		if err != nil {
			return err
		}
		if end := published + int64(c.settings.MaxAge); end > h.clock.time || limit == 0 {
			h.ageing.set(&c.ageing, end)
			return nil
		}
		if err := h.store.DropOldest(c.log); err != nil {
			return err
		}
	}
	h.ageing.stop(&c.ageing)
	return nil
}

func (h *Hub) announceTrim(c *channel, oldFirst uint64) {
	if c.log.First() != oldFirst && len(c.interested) > 0 {
		h.offer(c, h.encode(&hubwire.Message{Kind: hubwire.KindTrimmed, Channel: c.name, First: c.log.First()}))
	}
}
