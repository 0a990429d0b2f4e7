package hub

import (
	"maps"
	"slices"

	"github.com/groupserver/groupserver/internal/relay"
	"github.com/groupserver/groupserver/internal/service"
)

// enlist puts a gateway in the relay tree, once it has both an address and an interest.
func (h *Hub) enlist(g *gateway) {
	if len(g.interests) > 0 {
		if h.tree.Join(h.now.Elapsed, g.id, g.name, g.addr); g.behindAt != 0 {
			h.tree.Hold(g.id, h.out)
		}
	}
}

func (h *Hub) tickTree() {
	started := h.tree.Started()
	if h.tree.Tick(h.now.Elapsed, h.out); !started && h.tree.Started() {
		for _, g := range slices.SortedFunc(maps.Values(h.gateways), byID) {
			if g.addr.IsValid() {
				h.tree.Describe(h.now.Elapsed, g.id, h.out)
			}
		}
	}
}

// sendInTurn is for a message about a channel, which keeps its place among those that come through the tree.
func (h *Hub) sendInTurn(to service.SenderID, message []byte) {
	h.out.Send(to, h.tree.Stamp(to, message))
}

// replyInTurn is the same for a reply.
func (h *Hub) replyInTurn(g *gateway, message []byte) { h.out.Reply(h.tree.Stamp(g.id, message)) }

// worthRelaying reports whether enough of an audience is in the tree.
func (h *Hub) worthRelaying(audience []*gateway) bool {
	if !h.tree.Started() {
		return false
	}
	followers := 0
	for _, g := range audience {
		if h.tree.Follows(g.id) {
			if followers++; h.tree.Worthwhile(followers) {
				return true
			}
		}
	}
	return false
}

// offer sends a message that can be made up for by reading to each gateway that keeps up.
func (h *Hub) offer(audience []*gateway, message []byte) {
	relayed := len(message) <= relay.MaxMessage && h.worthRelaying(audience) // A name's data may be longer, as base64.
	if relayed {
		h.tree.Broadcast(h.now.Elapsed, message, h.out)
	}
	for _, g := range audience {
		if (!relayed || !h.tree.Follows(g.id)) && !h.holdBack(g) {
			h.sendInTurn(g.id, message)
		}
	}
}
