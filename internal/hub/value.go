package hub

import (
	"bytes"

	"github.com/groupserver/groupserver/internal/hubwire"
	"github.com/groupserver/groupserver/internal/wire"
)

// value is a client's data, held in memory. The zero value is none.
type value struct {
	data   []byte
	binary bool
}

func valueOf(q *hubwire.Request) value { return value{bytes.Clone(q.Data), q.Binary} }

func (v value) equal(other value) bool {
	return v.binary == other.binary && bytes.Equal(v.data, other.data)
}

func (v value) addTo(fields hubwire.Fields) hubwire.Fields { return fields.Data(v.data, v.binary) }

func (v value) append(b []byte) []byte { return wire.AppendBool(wire.AppendBytes(b, v.data), v.binary) }

func readValue(r *wire.Reader) value { return value{bytes.Clone(r.Bytes()), r.Bool()} }

// hold replaces a value, and keeps count of the bytes.
func (h *Hub) hold(s *session, place *value, v value) {
	h.countHeld(s.account.agent, len(v.data)-len(place.data))
	*place = v
}

func (h *Hub) countHeld(agent string, bytes int) {
	h.held += bytes
	h.book(agent, heldByteTable, bytes)
}

// checkHeld returns a refusal if there is no room to hold that many more bytes. Ended tasks give way first.
func (h *Hub) checkHeld(q *hubwire.Request, a *account, growth int) result {
	if refusal := h.checkShare(q, a, heldByteTable, growth); refusal != nil {
		return refusal
	}
	for growth > 0 && h.held+growth > h.opts.HeldBytes {
		if len(h.endedTasks) == 0 {
			return h.refusal(q, hubwire.LimitExceeded,
				"the group holds its limit of %d bytes of data for names, members and tasks; unbind, leave, or send task.ack", h.opts.HeldBytes)
		}
		h.forgetTask(h.endedTasks[0].owner)
	}
	return nil
}

func (h *Hub) checkData(q *hubwire.Request, limit int) result {
	if len(q.Data) > limit {
		return h.refusal(q, hubwire.TooLarge, "data has %d bytes; send at most %d", len(q.Data), limit)
	}
	return nil
}
