package hub

import (
	"crypto/sha256"
	"encoding/binary"
	"maps"
	"slices"

	"github.com/groupserver/groupserver/internal/service"
	"github.com/groupserver/groupserver/internal/wire"
)

// A snapshot is this version, the size of the content in eight bytes, the content,
// and the event store's layout. The digest covers the content alone.
const (
	snapshotVersion = 1
	snapshotHeader  = 1 + 8
)

// Snapshot syncs the event store, and encodes the state.
func (h *Hub) Snapshot() ([]byte, error) {
	b := h.appendContent(wire.AppendFixed([]byte{snapshotVersion}, uint64(0)))
	binary.LittleEndian.PutUint64(b[1:], uint64(len(b)-snapshotHeader))
	digest := sha256.Sum256(b[snapshotHeader:])
	b, err := h.store.Snapshot(b)
	if err != nil {
		return nil, err
	}
	h.digest, h.files = digest, h.store.Files()
	return b, nil
}

// Manifest describes the state as of the last Snapshot or Restore.
func (h *Hub) Manifest() ([32]byte, []service.StoredFile) { return h.digest, slices.Clone(h.files) }

// Release deletes the files that the last Snapshot no longer lists.
func (h *Hub) Release() error { return h.store.Release() }

// Close closes the files. Restore may follow.
func (h *Hub) Close() error { return h.store.Close() }

func (h *Hub) appendContent(b []byte) []byte {
	b = wire.AppendUint(wire.AppendUint(b, h.clock.time), h.clock.elapsed)
	b = wire.AppendUint(wire.AppendBool(b, h.clock.stalled), h.clock.nextTidy)

	b = h.incarnations.append(b)
	b = wire.AppendUint(b, len(h.gateways))
	for _, id := range slices.Sorted(maps.Keys(h.gateways)) {
		b = wire.AppendUint(wire.AppendUint(wire.AppendUint(b, id), h.gateways[id].behindAt), h.gateways[id].excess)
	}
	b = wire.AppendUint(b, len(h.sessions))
	for _, handle := range slices.Sorted(maps.Keys(h.sessions)) {
		b = appendSession(b, h.sessions[handle])
	}
	b = wire.AppendUint(b, len(h.channels))
	for _, name := range slices.Sorted(maps.Keys(h.channels)) {
		b = appendChannel(b, h.channels[name])
	}
	b = wire.AppendUint(b, len(h.calls))
	for _, number := range slices.Sorted(maps.Keys(h.calls)) {
		b = appendCall(b, h.calls[number])
	}
	b = h.receipts.append(b)
	for i := range h.graveyards {
		b = h.graveyards[i].append(b)
	}
	return h.appendPeers(h.appendTasks(h.appendNames(b)))
}

func appendCall(b []byte, k *call) []byte {
	b = wire.AppendUint(wire.AppendUint(wire.AppendBytes(wire.AppendUint(b, k.number), k.service), k.gateway), k.conn)
	if b = wire.AppendBool(b, k.session != nil); k.session != nil {
		b = wire.AppendFixed(wire.AppendUint(wire.AppendUint(b, k.session.handle), k.id), k.content)
	}
	return b
}

func appendSession(b []byte, s *session) []byte {
	b = wire.AppendBytes(wire.AppendBytes(wire.AppendUint(b, s.handle), s.id), s.agent)
	b = wire.AppendUint(wire.AppendUint(wire.AppendUint(b, s.ttl), s.attempt), s.fence)
	b = wire.AppendUint(wire.AppendUint(b, s.nextID), len(s.answers))
	for _, a := range s.answers {
		b = wire.AppendUint(wire.AppendFixed(wire.AppendUint(b, a.id), a.content), a.offset)
		if a.offset == 0 {
			b = wire.AppendBytes(b, a.result)
		}
	}
	if b = wire.AppendBool(b, s.gateway != nil); s.gateway != nil {
		return wire.AppendUint(wire.AppendUint(b, s.gateway.id), s.conn)
	}
	return wire.AppendUint(b, s.expiry.at)
}

func appendChannel(b []byte, c *channel) []byte {
	b = wire.AppendUint(wire.AppendUint(wire.AppendBytes(b, c.name), c.incarnation), len(c.interested))
	for _, g := range c.interested {
		b = wire.AppendUint(b, g.id)
	}
	if c.log == nil {
		return wire.AppendUint(b, 0)
	}
	b = wire.AppendBytes(c.settings.Append(wire.AppendUint(b, c.log.ID())), c.maker)
	// These stand for the events in the digest.
	b = wire.AppendUint(wire.AppendUint(wire.AppendUint(b, c.log.First()), c.log.Last()), c.log.Weight())
	b = wire.AppendUint(c.ageing.append(wire.AppendFixed(b, c.log.Hash())), len(c.marks))
	for _, offset := range slices.Sorted(maps.Keys(c.marks)) {
		m := c.marks[offset]
		b = wire.AppendUint(wire.AppendUint(wire.AppendUint(b, m.offset), m.pos), m.weight)
		b = m.expiry.append(wire.AppendBytes(b, m.key))
	}
	b = wire.AppendUint(b, c.members.Len())
	for m := range c.members.All() {
		b = m.value.append(wire.AppendUint(wire.AppendUint(b, m.handle()), m.acked()))
	}
	return b
}

func (h *Hub) appendNames(b []byte) []byte {
	b = wire.AppendUint(wire.AppendUint(b, h.lastVersion), len(h.names))
	for _, name := range slices.Sorted(maps.Keys(h.names)) {
		n := h.names[name]
		b = n.value.append(wire.AppendUint(wire.AppendBytes(wire.AppendBytes(b, n.name), n.agent), n.version))
		if b = wire.AppendBool(b, n.owner != nil); n.owner != nil {
			b = wire.AppendUint(b, n.owner.handle)
		}
	}
	return b
}
