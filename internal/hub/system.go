package hub

import (
	"github.com/groupserver/groupserver/internal/hubwire"
	"github.com/groupserver/groupserver/internal/service"
)

const (
	systemSender = "$system"
	textSystem   = "channels that start with $ are the system's; choose another name"
)

// firstSettings returns the settings of a channel that its first event makes.
func (h *Hub) firstSettings(name []byte) hubwire.Settings {
	if string(name) == hubwire.GroupChannel {
		return groupSettings
	}
	return h.orDefault(hubwire.Settings{})
}

// report publishes an object to one of the system's channels.
func (h *Hub) report(channel string, fields hubwire.Fields) {
	h.emit(channel, hubwire.Event{Sender: []byte(systemSender), Data: fields.AppendObject(nil)})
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
	h.report(hubwire.GroupChannel, fields)
}
