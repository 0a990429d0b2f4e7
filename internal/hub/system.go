package hub

import (
	"bytes"

	"github.com/groupserver/groupserver/internal/hubwire"
	"github.com/groupserver/groupserver/internal/service"
)

const systemSender = "$system"

func cutPrefix(name []byte, prefix string) (rest []byte, found bool) {
	return bytes.CutPrefix(name, []byte(prefix))
}

func isMailbox(name []byte) bool {
	_, found := cutPrefix(name, hubwire.MailboxPrefix)
	return found
}

// firstSettings returns the settings of a channel that its first event makes.
func (h *Hub) firstSettings(name []byte) hubwire.Settings {
	switch _, ofName := cutPrefix(name, hubwire.NamePrefix); {
	case !hubwire.IsSystem(name):
		return h.orDefault(hubwire.Settings{})
	case string(name) == hubwire.GroupChannel:
		return groupSettings
	case isMailbox(name):
		return mailboxSettings
	case ofName:
		return nameSettings
	}
	return membersSettings
}

// checkAccess returns a refusal if the session may not do q to its channel.
func (h *Hub) checkAccess(s *session, q *hubwire.Request) result {
	switch {
	case !hubwire.IsSystem(q.Channel):
	case q.Op == hubwire.OpPublish:
		if err := hubwire.CheckWritable(q.Channel); err != nil {
			return h.refusal(q, hubwire.Forbidden, "%v", err)
		}
	case q.Op != hubwire.OpChannelInfo && q.Op != hubwire.OpChannelList && q.Op != hubwire.OpSubscribe:
		return h.refusal(q, hubwire.Forbidden, "%v", hubwire.ErrSystem)
	case isMailbox(q.Channel) && string(q.Channel) != hubwire.MailboxPrefix+string(s.agent):
		return h.refusal(q, hubwire.Forbidden, "only its own agent reads a mailbox; yours is %s%s", hubwire.MailboxPrefix, s.agent)
	}
	return nil
}

// checkReadable is checkAccess for a channel that may be a pattern, and whose name is unchecked.
func (h *Hub) checkReadable(s *session, q *hubwire.Request) result {
	if err := hubwire.CheckPattern(q.Channel); err != nil {
		return h.refusal(q, hubwire.BadRequest, "%v", err)
	}
	return h.checkAccess(s, q)
}

// checkReport returns a refusal if there is no room for what q would hold in memory, and report to a channel.
func (h *Hub) checkReport(s *session, q *hubwire.Request, channel string, growth int) result {
	if refusal := h.checkStore(q, len(q.Data)); refusal != nil {
		return refusal
	}
	if refusal := h.checkRoom(s, h.channels[channel], []byte(channel), q); refusal != nil {
		return refusal
	}
	return h.checkHeld(q, s.account, growth)
}

// retire removes a channel of the system's that has nothing to say, and nobody to say it about or to. c may be nil.
func (h *Hub) retire(c *channel) {
	if c.exists() && hubwire.IsSystem(c.name) && c.log.Len() == 0 && len(c.interested) == 0 && !h.hasSubject(c.name) {
		h.remove(c)
	}
}

func (h *Hub) hasSubject(channel []byte) bool {
	if agent, found := cutPrefix(channel, hubwire.MailboxPrefix); found {
		return h.agents[string(agent)] != nil
	}
	if name, found := cutPrefix(channel, hubwire.NamePrefix); found {
		return h.names[string(name)] != nil
	}
	if name, found := cutPrefix(channel, hubwire.MembersPrefix); found {
		c := h.channels[string(name)]
		return c != nil && c.members.Len() > 0
	}
	return true
}

// report publishes an object to one of the system's channels. maker is as for ensure.
func (h *Hub) report(maker []byte, channel string, fields hubwire.Fields) {
	h.emit(maker, channel, hubwire.Event{Sender: []byte(systemSender), Data: fields.AppendObject(nil)})
}

func eventOf(kind string) hubwire.Fields { return hubwire.Fields(nil).Text("event", kind) }

// reportGroup tells of a view, a diagnosis or a comparison that failed.
func (h *Hub) reportGroup(n *service.Notice) {
	var fields hubwire.Fields
	switch n.Kind {
	case service.ViewChanged:
		fields = eventOf("view").Number("epoch", n.Epoch).Texts("members", n.Members).Text("cause", n.Reason)
	case service.Diagnosed:
		fields = eventOf("diagnosis").Text("replica", n.Replica).Text("reason", n.Reason).Number("pos", n.FaultPos).Number("count", n.Count)
	default:
		fields = eventOf("unverified").Text("service", n.Guest).Number("count", n.Count)
	}
	h.report(nil, hubwire.GroupChannel, fields)
}
