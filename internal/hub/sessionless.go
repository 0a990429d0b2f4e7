package hub

import (
	"crypto/sha256"
	"math"
	"time"

	"github.com/groupserver/groupserver/internal/hubwire"
	"github.com/groupserver/groupserver/internal/wire"
)

// receiptID is a hash of an agent and its idempotency key.
type receiptID [16]byte

// receipt is what a publish with an idempotency key did.
type receipt struct {
	agent           string
	content, offset uint64
	expires         time.Duration // in Elapsed
}

// receipts all last equally long, so a queue orders their ends.
type receipts struct {
	byID  map[receiptID]receipt
	queue []receiptID
}

func (h *Hub) addReceipt(id receiptID, agent []byte, r receipt) {
	r.agent = h.book(string(agent), receiptTable, 1).agent
	h.receipts.byID[id], h.receipts.queue = r, append(h.receipts.queue, id)
}

func (h *Hub) expireReceipts() {
	rs := &h.receipts
	for n := 0; n < maxExpiriesAtOnce && len(rs.queue) > 0 && rs.byID[rs.queue[0]].expires <= h.now.Elapsed; n++ {
		h.book(rs.byID[rs.queue[0]].agent, receiptTable, -1)
		delete(rs.byID, rs.queue[0])
		rs.queue = rs.queue[1:]
	}
}

func (h *Hub) applySessionless(g *gateway, q *hubwire.Request) {
	switch err := hubwire.CheckAgent(q.Agent); {
	case err != nil:
		h.answer(q, h.refusal(q, hubwire.BadRequest, "%v", err))
	case len(q.IdempotencyKey) > hubwire.MaxKey:
		h.answer(q, h.refusal(q, hubwire.BadRequest, "the idempotency key has %d bytes; shorten it to %d or fewer", len(q.IdempotencyKey), hubwire.MaxKey))
	case q.Op == hubwire.OpPublish:
		done := h.publishOnce(&session{agent: q.Agent, gateway: g}, q)
		if done.returned {
			h.giveBack(q)
			return
		}
		h.answerWith(g, q, done)
		h.followUp(done)
	default:
		h.dispatch(&session{agent: q.Agent, gateway: g}, q)
	}
}

// publishOnce publishes unless the key has been seen. A refusal is not remembered, since nothing happened.
func (h *Hub) publishOnce(s *session, q *hubwire.Request) outcome {
	if len(q.IdempotencyKey) == 0 {
		return h.executeOnChannel(s, q)
	}
	h.messageBuf = append(wire.AppendBytes(h.messageBuf[:0], q.Agent), q.IdempotencyKey...)
	sum := sha256.Sum256(h.messageBuf)
	id, content := receiptID(sum[:]), h.contentHash(q)
	switch first, seen := h.receipts.byID[id]; {
	case seen && first.content != content:
		return outcome{result: h.refusal(q, hubwire.IDReused, "the idempotency key was used for another event in the last %v; give each event its own key", receiptLife)}
	case seen:
		return outcome{result: h.success(q, &hubwire.Message{Last: first.offset})}
	case len(h.receipts.queue) >= h.opts.Receipts:
		return outcome{result: h.refusal(q, hubwire.LimitExceeded, "the group remembers its limit of %d idempotency keys; try again later, or use a session", h.opts.Receipts)}
	}
	if refusal := h.checkShare(q, h.accountOf(s), receiptTable, 1); refusal != nil {
		return outcome{result: refusal}
	}
	done := h.executeOnChannel(s, q)
	if done.published != nil || done.returned {
		h.addReceipt(id, q.Agent, receipt{content: content, offset: h.channels[string(q.Channel)].log.Last(), expires: h.now.Elapsed + receiptLife})
	}
	return done
}

func (rs *receipts) append(b []byte) []byte {
	b = wire.AppendUint(b, len(rs.queue))
	for _, id := range rs.queue {
		r := rs.byID[id]
		b = wire.AppendUint(wire.AppendUint(wire.AppendFixed(wire.AppendBytes(append(b, id[:]...), r.agent), r.content), r.offset), r.expires)
	}
	return b
}

func (h *Hub) readReceipts(r *wire.Reader) {
	for range r.Count(math.MaxInt) {
		var id receiptID
		copy(id[:], r.Take(len(id)))
		h.addReceipt(id, r.Bytes(), receipt{content: r.Fixed(), offset: r.Uint(), expires: time.Duration(r.Int())})
	}
}
