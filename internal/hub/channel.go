package hub

import (
	"bytes"

	"github.com/groupserver/groupserver/internal/eventstore"
	"github.com/groupserver/groupserver/internal/hubwire"
)

const textFull = "the replicas' disks are full; delete channels, or give the replicas more space"

// channel is a channel that exists, or a name that gateways are waiting on.
type channel struct {
	name        []byte
	incarnation uint64
	interested  []*gateway // by id

	log      *eventstore.Log // nil until the channel is made
	settings hubwire.Settings
	// ageing runs while the channel has events and a maximum age. It may be early, never late.
	ageing timer[*channel]
}

func (c *channel) exists() bool { return c != nil && c.log != nil }

// executeOnChannel runs a request that changes or describes a channel.
func (h *Hub) executeOnChannel(s *session, q *hubwire.Request) outcome {
	if err := hubwire.CheckChannel(q.Channel); err != nil {
		return outcome{result: h.refusal(q, hubwire.BadRequest, "%v", err)}
	}
	if hubwire.IsSystem(q.Channel) && q.Op != hubwire.OpChannelInfo {
		return outcome{result: h.refusal(q, hubwire.Forbidden, textSystem)}
	}
	c := h.channels[string(q.Channel)]
	switch {
	case q.Op == hubwire.OpPublish:
		return h.publish(s, c, q)
	case q.Op == hubwire.OpChannelCreate:
		return outcome{result: h.create(c, q)}
	case !c.exists():
		return outcome{result: h.refusal(q, hubwire.NotFound, "there is no channel %s; check the name, or publish to make it", q.Channel)}
	case q.Op == hubwire.OpChannelDelete:
		return outcome{result: h.success(q, &hubwire.Message{}), deleted: c}
	default:
		return outcome{result: h.info(c, q)}
	}
}

func (h *Hub) create(c *channel, q *hubwire.Request) result {
	settings := h.orDefault(q.Settings)
	switch {
	case settings.Kind != hubwire.Persistent:
		return h.refusal(q, hubwire.BadRequest, "kind must be persistent")
	case max(settings.MaxEvents, settings.MaxBytes, settings.MaxAge) > hubwire.MaxNumber:
		return h.refusal(q, hubwire.BadRequest, "max_events, max_bytes and max_age_ms must be from 0 to %d", uint64(hubwire.MaxNumber))
	case c.exists() && c.settings != settings:
		return h.refusal(q, hubwire.Conflict,
			"the channel exists with max_events %d, max_bytes %d and max_age_ms %d; repeat those, or delete it first",
			c.settings.MaxEvents, c.settings.MaxBytes, c.settings.MaxAge)
	case c.exists():
		return h.info(c, q)
	}
	if refusal := h.checkRoom(c, q); refusal != nil {
		return refusal
	}
	return h.info(h.makeChannel(c, q.Channel, settings), q)
}

func (h *Hub) orDefault(settings hubwire.Settings) hubwire.Settings {
	if settings == (hubwire.Settings{}) {
		settings.MaxBytes = h.opts.ChannelBytes
	}
	return settings
}

// checkRoom returns a refusal if c, which may be nil, cannot be made or added to.
func (h *Hub) checkRoom(c *channel, q *hubwire.Request) result {
	switch {
	case h.now.Full:
		return h.refusal(q, hubwire.LimitExceeded, textFull)
	case !c.exists() && h.made >= h.opts.Channels:
		return h.refusal(q, hubwire.LimitExceeded, "the group holds its limit of %d channels; delete some", h.opts.Channels)
	}
	return nil
}

func (h *Hub) info(c *channel, q *hubwire.Request) result {
	m := h.describe(c, c.name)
	return h.success(q, &m)
}

// describe returns what answers say about a name. c is its entry, or nil.
func (h *Hub) describe(c *channel, name []byte) hubwire.Message {
	switch {
	case c == nil:
		return hubwire.Message{Incarnation: h.incarnations.next(name), First: 1}
	case c.log == nil:
		return hubwire.Message{Incarnation: c.incarnation, First: 1}
	}
	return hubwire.Message{Incarnation: c.incarnation, First: c.log.First(), Last: c.log.Last(), Bytes: c.log.Weight(), Settings: c.settings}
}

func (h *Hub) addChannel(name []byte) *channel {
	c := &channel{name: bytes.Clone(name), incarnation: h.incarnations.next(name)}
	h.channels[string(name)] = c
	return c
}

// makeChannel brings a name into existence. c is its entry, or nil.
func (h *Hub) makeChannel(c *channel, name []byte, settings hubwire.Settings) *channel {
	if c == nil {
		c = h.addChannel(name)
	}
	h.attachLog(c, h.store.Create(), settings)
	return c
}

func (h *Hub) attachLog(c *channel, log *eventstore.Log, settings hubwire.Settings) {
	c.log, c.settings = log, settings
	c.ageing.owner, c.ageing.rank = c, uint64(log.ID())
	h.made++
}

// remove deletes a channel, and tells the interested gateways even if they are behind.
func (h *Hub) remove(c *channel) {
	deleted := h.encode(&hubwire.Message{Kind: hubwire.KindDeleted, Channel: c.name, Incarnation: c.incarnation})
	for _, g := range c.interested {
		h.out.Send(g.id, deleted)
		delete(g.interests, c)
	}
	h.interests -= len(c.interested)
	h.ageing.stop(&c.ageing)
	h.store.Delete(c.log)
	h.incarnations.renew(c.name, h.now.Pos)
	delete(h.channels, string(c.name))
	h.made--
}
