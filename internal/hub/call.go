package hub

import (
	"errors"

	"github.com/groupserver/groupserver/internal/hubwire"
	"github.com/groupserver/groupserver/internal/service"
	"github.com/groupserver/groupserver/internal/wire"
)

// call is a request that waits for a user's service. It outlives its session, since
// what the service publishes must still appear.
type call struct {
	number  uint64 // the request's position, and the ticket
	service string
	// These say who asked last.
	gateway service.SenderID
	conn    uint64

	session     *session // nil if there is none to remember the answer
	id, content uint64
}

// delegate hands a call to its service, or returns a refusal.
func (h *Hub) delegate(s *session, q *hubwire.Request) outcome {
	if refusal := h.checkCall(q); refusal != nil {
		return outcome{result: refusal}
	}
	k := &call{number: h.now.Pos, service: string(q.Name)}
	switch err := h.out.Delegate(service.Delegation{Guest: k.service, Caller: string(s.agent), Data: q.Data, Ticket: wire.AppendUint(nil, k.number)}); {
	case errors.Is(err, service.ErrUnknownGuest):
		return outcome{result: h.refusal(q, hubwire.NotFound, "no replica runs a service %.64q; check the name, or start the replicas with --service", q.Name)}
	case err != nil:
		return outcome{result: h.refusal(q, hubwire.LimitExceeded, "%v", err)}
	}
	if q.HasID {
		k.session, k.id, k.content = s, q.ID, h.contentHash(q)
		s.nextID = q.ID + 1
	}
	h.addCall(k)
	return outcome{deferred: k}
}

func (h *Hub) checkCall(q *hubwire.Request) result {
	switch refusal := h.checkData(q, hubwire.MaxData); {
	case refusal != nil:
		return refusal
	case len(h.calls) >= h.opts.Calls:
		return h.refusal(q, hubwire.LimitExceeded, "the group has its limit of %d calls waiting; try again later", h.opts.Calls)
	}
	// What the service will publish cannot be refused once it has run.
	return h.checkStore(q, 0)
}

func (h *Hub) addCall(k *call) {
	h.calls[k.number] = k
	if s := k.session; s != nil {
		if s.calls == nil {
			s.calls = map[uint64]*call{}
		}
		s.calls[k.id] = k
	}
}

// await has the call's outcome go to the connection that q came from.
func (h *Hub) await(s *session, q *hubwire.Request, k *call) {
	k.gateway, k.conn = s.gateway.id, q.Conn
	h.out.Reply(h.encode(&hubwire.Message{Kind: hubwire.KindDeferred, Conn: q.Conn, ID: q.ID, HasID: q.HasID, Call: k.number}))
}

// finishCall acts on the verdict on a call.
func (h *Hub) finishCall(notice *service.Notice) {
	ticket := wire.NewReader(notice.Ticket)
	k := h.calls[ticket.Uint()]
	if k == nil {
		return
	}
	delete(h.calls, k.number)
	res, publications := h.judge(k, notice)
	h.messageBuf = hubwire.AppendOutcome(h.messageBuf[:0], k.conn, k.number, res)
	h.out.Send(k.gateway, h.messageBuf)
	if g := h.gateways[k.gateway]; g != nil {
		h.charge(g, len(res))
	}
	if s := k.session; s != nil {
		delete(s.calls, k.id)
		h.keepAnswer(s, remembered{id: k.id, content: k.content, result: string(res)})
	}
	for _, p := range publications {
		h.emit(nil, p.Channel, hubwire.Event{Sender: []byte(k.service), Data: orNull(p.Data)})
	}
}
