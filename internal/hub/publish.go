package hub

import (
	"fmt"

	"github.com/groupserver/groupserver/internal/hubwire"
)

// publish stores a client's event, for announce to send once the client is answered. c may be nil.
func (h *Hub) publish(s *session, c *channel, q *hubwire.Request) outcome {
	if refusal := h.checkPublish(s, c, q); refusal != nil {
		return outcome{result: refusal}
	}
	c = h.ensure(c, q.Channel, s.agent)
	if old := c.keys[string(q.Key)]; old != nil {
		h.discard(old, false)
	}
	event := hubwire.Event{Sender: s.agent, Key: q.Key, Binary: q.Binary, Data: q.Data}
	if h.append(c, &event); needsMark(c, q) {
		h.markEvent(c, &event, q.TTL)
	}
	return outcome{result: h.success(q, &hubwire.Message{Last: c.log.Last()}), published: c}
}

// emit publishes an event that cannot be refused.
func (h *Hub) emit(maker []byte, name string, event hubwire.Event) {
	c := h.ensure(h.channels[name], []byte(name), maker)
	h.append(c, &event)
	h.announce(c)
}

// append numbers, dates and stores an event, and leaves its encoding in eventBuf.
func (h *Hub) append(c *channel, event *hubwire.Event) {
	event.Offset, event.Pos, event.Time = c.log.Last()+1, h.takePos(), h.clock.time
	h.eventBuf = event.Append(h.eventBuf[:0])
	switch {
	case h.failure != nil:
	case c.settings.Kind == hubwire.Transient:
		h.store.Skip(c.log, h.eventBuf, event.Pos)
	default:
		h.failure = h.store.Append(c.log, h.eventBuf, uint32(len(event.Data)), event.Time, event.Pos)
	}
	if c.settings.MaxAge != 0 && !c.ageing.running() {
		h.ageing.set(&c.ageing, event.Time+int64(c.settings.MaxAge))
	}
}

// takePos returns a position that no event has: that of the call under way, or else a further one.
func (h *Hub) takePos() uint64 {
	if h.takenPos == 0 {
		h.takenPos = h.now.Pos
	} else {
		h.takenPos = h.out.NextPos()
	}
	return h.takenPos
}

// latestPos is at or beyond the position of every event so far, and before those of later calls.
func (h *Hub) latestPos() uint64 { return max(h.now.Pos, h.takenPos) }

func (h *Hub) checkPublish(s *session, c *channel, q *hubwire.Request) result {
	var last uint64
	if c.exists() {
		last = c.log.Last()
	}
	switch {
	case q.HasTTL && q.TTL == 0 || q.TTL > hubwire.MaxDuration:
		return h.refusal(q, hubwire.BadRequest, "ttl_ms must be from 1 to %d", uint64(hubwire.MaxDuration))
	case len(q.Key) > hubwire.MaxKey:
		return h.refusal(q, hubwire.BadRequest, "key has %d bytes; shorten it to %d or fewer", len(q.Key), hubwire.MaxKey)
	case q.HasExpected && q.Expected != last:
		return h.refusal(q, hubwire.Conflict, "if_offset is %d but the channel ends at %d; read what is new, and try again", q.Expected, last)
	}
	if err := h.checkSize(c, q.Channel, len(q.Data)); err != nil {
		return h.refusal(q, hubwire.TooLarge, "%v", err)
	}
	if refusal := h.checkStore(q, len(q.Data)); refusal != nil {
		return refusal
	}
	if c.exists() && c.settings.Kind == hubwire.Reliable && !c.hasRoomFor(q) {
		return h.refusal(q, hubwire.LimitExceeded, "the channel is at its max_events or max_bytes with events that a member has yet to acknowledge; try again later")
	}
	if refusal := h.checkMark(s, c, q); refusal != nil {
		return refusal
	}
	return h.checkRoom(s, c, q.Channel, q)
}

// checkSize says why an event is too large for a channel, whose entry c may be nil.
func (h *Hub) checkSize(c *channel, name []byte, size int) error {
	var maxBytes uint64
	if c.exists() {
		maxBytes = c.settings.MaxBytes
	} else {
		maxBytes = h.firstSettings(name).MaxBytes
	}
	switch {
	case size > hubwire.MaxData:
		return fmt.Errorf("data has %d bytes; send at most %d", size, hubwire.MaxData)
	case maxBytes != 0 && uint64(size) > maxBytes:
		return fmt.Errorf("data has %d bytes but the channel keeps only %d; send less, or use a channel with a higher max_bytes", size, maxBytes)
	}
	return nil
}

// checkStore returns a refusal if the store cannot take size more bytes.
func (h *Hub) checkStore(q *hubwire.Request, size int) result {
	switch {
	case h.now.Full:
		return h.refusal(q, hubwire.LimitExceeded, textFull)
	case h.store.Kept()+int64(size) > h.opts.StoreBytes:
		return h.refusal(q, hubwire.LimitExceeded, "the group stores its limit of %d bytes of events; delete channels, or make them with tighter limits", h.opts.StoreBytes)
	}
	return nil
}

// announce sends out the event that append stored, and trims the channel to make up for it.
func (h *Hub) announce(c *channel) {
	if audience := h.audience(c); len(audience) > 0 {
		h.messageBuf = hubwire.AppendEventMessage(h.messageBuf[:0], c.name, h.eventBuf)
		h.offer(audience, h.messageBuf)
	}
	h.trim(c)
}
