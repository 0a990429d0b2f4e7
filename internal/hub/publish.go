package hub

import "github.com/groupserver/groupserver/internal/hubwire"

// publish stores an event, and leaves its encoding in eventBuf for announce. c may be nil.
func (h *Hub) publish(s *session, c *channel, q *hubwire.Request) (outcome, error) {
	if refusal := h.checkPublish(c, q); refusal != nil {
		return outcome{result: refusal}, nil
	}
	if !c.exists() {
		c = h.makeChannel(c, q.Channel, h.orDefault(hubwire.Settings{}))
	}
	event := hubwire.Event{Offset: c.log.Last() + 1, Pos: h.now.Pos, Time: h.clock.time, Sender: s.agent, Binary: q.Binary, Data: q.Data}
	h.eventBuf = event.Append(h.eventBuf[:0])
	if err := h.store.Append(c.log, h.eventBuf, uint32(len(q.Data)), event.Time); err != nil {
		return outcome{}, err
	}
	if c.settings.MaxAge != 0 && !c.ageing.running() {
		h.ageing.set(&c.ageing, event.Time+int64(c.settings.MaxAge))
	}
	return outcome{result: h.success(q, &hubwire.Message{Last: event.Offset}), published: c}, nil
}

func (h *Hub) checkPublish(c *channel, q *hubwire.Request) result {
	maxBytes := h.opts.ChannelBytes
	if c.exists() {
		maxBytes = c.settings.MaxBytes
	}
	switch size := len(q.Data); {
	case size > hubwire.MaxData:
		return h.refusal(q, hubwire.TooLarge, "data has %d bytes; send at most %d", size, hubwire.MaxData)
	case maxBytes != 0 && uint64(size) > maxBytes:
		return h.refusal(q, hubwire.TooLarge, "data has %d bytes but the channel keeps only %d; send less, or use a channel with a higher max_bytes", size, maxBytes)
	case h.store.Kept()+int64(size) > h.opts.StoreBytes:
		return h.refusal(q, hubwire.LimitExceeded, "the group stores its limit of %d bytes of events; delete channels, or make them with tighter limits", h.opts.StoreBytes)
	}
	return h.checkRoom(c, q)
}

// announce sends out the event that publish stored, and trims the channel to make up for it.
func (h *Hub) announce(c *channel) error {
	if len(c.interested) > 0 {
		h.messageBuf = hubwire.AppendEventMessage(h.messageBuf[:0], c.name, h.eventBuf)
		h.offer(c, h.messageBuf)
	}
	return h.trim(c)
}
