package hub

import (
	"bytes"

	"github.com/groupserver/groupserver/internal/eventstore"
	"github.com/groupserver/groupserver/internal/hub/ordered"
	"github.com/groupserver/groupserver/internal/hubwire"
)

const textFull = "the replicas' disks are full; delete channels, or give the replicas more space"

// channel is a channel that exists, or a name or pattern that gateways are waiting on.
type channel struct {
	name        []byte
	incarnation uint64
	interested  []*gateway // by id

	log      *eventstore.Log // nil until the channel is made
	settings hubwire.Settings
	maker    string // the agent whose share it counts against; empty for the group's own
	// ageing runs while the channel has events and a maximum age, or trimming left over.
	// It may be early, never late.
	ageing timer[*channel]

	marks   map[uint64]*mark             // by offset
	keys    map[string]*mark             // those of them with a key
	members ordered.Map[uint64, *member] // by handle
	acks    timers[*member]              // the member furthest behind first
}

// realm is the channels that exist, of users or of the system.
type realm struct {
	index ordered.Map[string, *channel]
}

func (h *Hub) realmOf(name []byte) *realm {
	if hubwire.IsSystem(name) {
		return &h.system
	}
	return &h.users
}

func tableOf(name []byte) table {
	if hubwire.IsSystem(name) {
		return systemChannelTable
	}
	return channelTable
}

func (c *channel) exists() bool { return c != nil && c.log != nil }

// executeOnChannel runs a request that changes or describes a channel.
func (h *Hub) executeOnChannel(s *session, q *hubwire.Request) outcome {
	if err := hubwire.CheckChannel(q.Channel); err != nil {
		return outcome{result: h.refusal(q, hubwire.BadRequest, "%v", err)}
	}
	if refusal := h.checkAccess(s, q); refusal != nil {
		return outcome{result: refusal}
	}
	c := h.channels[string(q.Channel)]
	switch {
	case q.Op == hubwire.OpPublish && c.isCausal():
		return h.publishCausal(s.gateway, c, q)
	case q.Op == hubwire.OpPublish:
		return h.publish(s, c, q)
	case q.Op == hubwire.OpChannelCreate:
		return outcome{result: h.create(s, c, q)}
	case q.Op == hubwire.OpChannelJoin:
		return outcome{result: h.joinChannel(s, c, q)}
	case q.Op == hubwire.OpChannelLeave:
		return outcome{result: h.leaveChannel(s, q)}
	case !c.exists():
		return outcome{result: h.refusal(q, hubwire.NotFound, "there is no channel %s; check the name, or publish to make it", q.Channel)}
	case q.Op == hubwire.OpAck:
		return outcome{result: h.ack(s, c, q)}
	case q.Op == hubwire.OpChannelDelete:
		if c.isCausal() { // Before the answer, which lets the client's next publish go.
			h.tellMesh(&hubwire.Message{Kind: hubwire.KindCausal, Channel: c.name})
		}
		return outcome{result: h.ok(q, nil), deleted: c}
	default:
		return outcome{result: h.info(c, q)}
	}
}

func (h *Hub) create(s *session, c *channel, q *hubwire.Request) result {
	settings := h.orDefault(q.Settings)
	switch {
	case int(settings.Kind) >= len(hubwire.KindNames):
		return h.refusal(q, hubwire.BadRequest, "kind must be persistent, reliable, transient or causal")
	case max(settings.MaxEvents, settings.MaxBytes, settings.MaxAge) > hubwire.MaxNumber:
		return h.refusal(q, hubwire.BadRequest, "max_events, max_bytes and max_age_ms must be from 0 to %d", uint64(hubwire.MaxNumber))
	case !settings.Kind.Keeps() && settings != hubwire.Settings{Kind: settings.Kind}:
		return h.refusal(q, hubwire.BadRequest, "a %s channel keeps no events; leave out max_events, max_bytes and max_age_ms", hubwire.KindNames[settings.Kind])
	case c.exists() && c.settings != settings:
		return h.refusal(q, hubwire.Conflict,
			"the channel exists as %s, with max_events %d, max_bytes %d and max_age_ms %d; repeat those, or delete it first",
			hubwire.KindNames[c.settings.Kind], c.settings.MaxEvents, c.settings.MaxBytes, c.settings.MaxAge)
	case c.exists():
		return h.info(c, q)
	}
	if refusal := h.checkRoom(s, c, q.Channel, q); refusal != nil {
		return refusal
	}
	if settings.Kind == hubwire.Causal {
		return h.createCausal(s, c, q)
	}
	return h.info(h.makeChannel(c, q.Channel, settings, s.agent), q)
}

func (h *Hub) orDefault(settings hubwire.Settings) hubwire.Settings {
	if settings.Kind.Keeps() && settings == (hubwire.Settings{Kind: settings.Kind}) {
		settings.MaxBytes = h.opts.ChannelBytes
	}
	return settings
}

// checkRoom returns a refusal if a channel cannot be made or added to. c is its entry, or nil.
func (h *Hub) checkRoom(s *session, c *channel, name []byte, q *hubwire.Request) result {
	switch {
	case h.now.Full:
		return h.refusal(q, hubwire.LimitExceeded, textFull)
	case c.exists():
		return nil
	case hubwire.IsSystem(name) && h.system.index.Len() >= h.opts.SystemChannels:
		return h.refusal(q, hubwire.LimitExceeded,
			"the group holds its limit of %d channels for mailboxes, members and names; wait for unused ones to age out", h.opts.SystemChannels)
	case !hubwire.IsSystem(name) && h.users.index.Len() >= h.opts.Channels:
		return h.refusal(q, hubwire.LimitExceeded, "the group holds its limit of %d channels; delete some", h.opts.Channels)
	}
	return h.checkShare(q, h.accountOf(s), tableOf(name), 1)
}

func (h *Hub) addChannel(name []byte) *channel {
	c := &channel{name: bytes.Clone(name), incarnation: h.incarnations.next(name)}
	if h.channels[string(name)] = c; hubwire.IsPattern(name) {
		h.patterns.Set(name, c)
	}
	return c
}

// ensure makes a channel, for maker or with nil for the group, unless it exists. c is its entry, or nil.
func (h *Hub) ensure(c *channel, name, maker []byte) *channel {
	if c.exists() {
		return c
	}
	return h.makeChannel(c, name, h.firstSettings(name), maker)
}

// makeChannel brings a name into existence. c is its entry, or nil.
func (h *Hub) makeChannel(c *channel, name []byte, settings hubwire.Settings, maker []byte) *channel {
	if c == nil {
		c = h.addChannel(name)
	}
	h.attachLog(c, h.store.Create(), settings, maker)
	return c
}

func (h *Hub) attachLog(c *channel, log *eventstore.Log, settings hubwire.Settings, maker []byte) {
	c.log, c.settings, c.maker = log, settings, h.book(string(maker), tableOf(c.name), 1).agent
	c.ageing.owner, c.ageing.rank = c, uint64(log.ID())
	h.realmOf(c.name).index.Put(string(c.name), c)
}

// remove deletes a channel, and tells the interested gateways even if they are behind.
func (h *Hub) remove(c *channel) {
	for c.members.Len() > 0 {
		h.dismiss(c.members.First(), "deleted")
	}
	deleted := h.encode(&hubwire.Message{Kind: hubwire.KindDeleted, Channel: c.name, Incarnation: c.incarnation})
	for _, g := range c.interested {
		h.sendInTurn(g.id, deleted)
		delete(g.interests, c)
	}
	h.interests -= len(c.interested)
	for _, m := range c.marks { // These steps commute.
		h.unmark(m)
	}
	h.ageing.stop(&c.ageing)
	h.store.Delete(c.log)
	h.book(c.maker, tableOf(c.name), -1)
	h.incarnations.reserve(c.name, h.incarnations.birth+h.now.Pos, h.opts.Incarnations)
	delete(h.channels, string(c.name))
	h.realmOf(c.name).index.Delete(string(c.name))
	h.graveyards[yardOf(c.name)].bury(c, h.opts.Graves)
}
