package hub

import (
	"bytes"
	"cmp"
	"maps"
	"slices"

	"github.com/groupserver/groupserver/internal/causal"
	"github.com/groupserver/groupserver/internal/hubwire"
	"github.com/groupserver/groupserver/internal/relay"
	"github.com/groupserver/groupserver/internal/wire"
)

// appendPeers appends what the hub knows of how gateways reach each other. It ends the content, and is left out if there is nothing.
func (h *Hub) appendPeers(b []byte) []byte {
	introduced := slices.DeleteFunc(slices.SortedFunc(maps.Values(h.gateways), byID), func(g *gateway) bool { return !g.addr.IsValid() })
	tree := h.tree.AppendSnapshot(nil)
	if len(introduced) == 0 && h.mesh.version == 0 && bytes.Equal(tree, relay.NewTree().AppendSnapshot(nil)) {
		return b
	}
	b = wire.AppendBytes(b, tree)
	return wire.AppendList(wire.AppendUint(b, h.mesh.version), introduced, func(g *gateway, b []byte) []byte {
		return wire.AppendUint(hubwire.AppendAddr(wire.AppendBytes(wire.AppendUint(b, g.id), g.name), g.addr), g.admittedAt)
	})
}

func (h *Hub) readPeers(r *wire.Reader) {
	if !r.More() {
		return
	}
	tree, err := relay.RestoreTree(r.Bytes())
	if r.Require(err == nil); err != nil {
		return
	}
	h.tree = tree
	h.mesh.version = uint64(r.Int())
	for range r.Count(len(h.gateways)) {
		g := cmp.Or(h.readGateway(r), &gateway{})
		r.Require(!g.addr.IsValid())
		if g.name, g.addr, g.admittedAt = bytes.Clone(r.Bytes()), hubwire.ReadAddr(r), r.UpTo(h.mesh.version); g.admittedAt != 0 {
			h.mesh.members = append(h.mesh.members, g)
		}
	}
	slices.SortFunc(h.mesh.members, func(a, b *gateway) int { return cmp.Compare(a.admittedAt, b.admittedAt) })
	r.Require(len(h.mesh.members) <= causal.MaxGateways)
}
