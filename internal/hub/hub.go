// Package hub is the built-in service: sessions, exactly-once requests, channels,
// members, names, tasks and calls, behind the messages of package hubwire.
//
// It is deterministic. Outputs, snapshots and files follow from the requests, the
// notices and where snapshots fall, whether or not it was ever restored. A bad
// request is refused; an error means that this replica's files have failed.
package hub

import (
	"fmt"

	"github.com/groupserver/groupserver/internal/disk"
	"github.com/groupserver/groupserver/internal/eventstore"
	"github.com/groupserver/groupserver/internal/hubwire"
	"github.com/groupserver/groupserver/internal/relay"
	"github.com/groupserver/groupserver/internal/service"
)

// Hub implements service.Service, service.Observer and service.FileKeeper.
type Hub struct {
	opts   Options
	shares [tableCount]int
	store  *eventstore.Store
	state

	// The manifest of the last Snapshot or Restore.
	digest [32]byte
	files  []service.StoredFile

	// These belong to the call under way.
	now      service.Moment
	out      service.Output
	takenPos uint64 // the last position that takePos gave; zero for none
	// failure is the store's first error. The store is left alone from then on, and the call returns it.
	failure error

	messageBuf, resultBuf, eventBuf []byte
	matched                         []*channel
	listeners                       []*gateway
}

var (
	_ service.Service    = (*Hub)(nil)
	_ service.Observer   = (*Hub)(nil)
	_ service.FileKeeper = (*Hub)(nil)
)

// New returns a hub that keeps its events in the root of fs. It does no I/O until Restore.
func New(fs disk.FS, opts Options) *Hub {
	return &Hub{
		opts:   opts.withDefaults(),
		shares: opts.withDefaults().shares(),
		store:  eventstore.New(fs, eventstore.Options{SegmentBytes: opts.SegmentBytes, IndexBits: opts.IndexBits}),
	}
}

// Apply handles one hubwire.Request, or one for the relay tree.
func (h *Hub) Apply(req service.Request, out service.Output) error {
	if req.Kind != service.Ask {
		return nil
	}
	if err := h.advance(req.Moment, out); err != nil {
		return err
	}
	if relay.IsRequest(req.Data) {
		_ = h.tree.Apply(h.now.Elapsed, req.Sender, req.Data, out) // One that is malformed has no effect, and nobody waits for it.
		return nil
	}
	var q hubwire.Request
	if q.Decode(req.Data) != nil {
		h.answer(&q, h.refusal(&q, hubwire.BadRequest, "the group cannot decode this request; run the same version on gateways and replicas"))
		return nil
	}
	switch q.Op {
	case hubwire.OpIntroduce:
		h.introduce(h.gateway(req.Sender), &q)
	case hubwire.OpHello:
		h.hello(req.Sender, &q)
	case hubwire.OpDisconnect:
		if s := h.sessions[q.Handle]; s != nil && s.heldBy(req.Sender, &q) {
			h.disconnect(s)
		}
	case hubwire.OpDropInterest:
		h.dropInterest(h.gateways[req.Sender], h.channels[string(q.Channel)])
	case hubwire.OpRead:
		return h.read(h.gateway(req.Sender), &q)
	default:
		if q.Sessionless {
			h.applySessionless(h.gateway(req.Sender), &q)
		} else {
			h.applyInSession(req.Sender, &q)
		}
	}
	return h.failure
}

// Observe handles timeouts, verdicts on calls, news of the group, and gateways that have gone or caught up.
func (h *Hub) Observe(notice service.Notice, out service.Output) error {
	if notice.Kind == service.Tick {
		h.clock.stalled = notice.Time.UnixMilli() == h.clock.time
	}
	if err := h.advance(notice.Moment, out); err != nil {
		return err
	}
	switch g := h.gateways[notice.Sender]; {
	case notice.Kind == service.Answered || notice.Kind == service.Voided:
		h.finishCall(&notice)
	case notice.Kind == service.ViewChanged || notice.Kind == service.Diagnosed || notice.Kind == service.GuestUnverified:
		h.reportGroup(&notice)
	case notice.Kind == service.Restored:
		h.renew()
	case g == nil:
	case notice.Kind == service.SenderExpired:
		h.forgetGateway(g)
	case notice.Kind == service.SenderDrained:
		h.catchUp(g)
	}
	return h.failure
}

// encode returns a message's bytes, which last until the next message is encoded.
func (h *Hub) encode(m *hubwire.Message) []byte {
	h.messageBuf = m.Append(h.messageBuf[:0])
	return h.messageBuf
}

// result is the part of an answer that a session remembers. It lasts until the next one is made.
type result []byte

// success returns the result of q, with the fields set in m.
func (h *Hub) success(q *hubwire.Request, m *hubwire.Message) result {
	m.Op = q.Op
	h.resultBuf = m.AppendResult(h.resultBuf[:0])
	return h.resultBuf
}

func (h *Hub) ok(q *hubwire.Request, fields hubwire.Fields) result {
	return h.success(q, &hubwire.Message{Fields: fields})
}

func (h *Hub) refusal(q *hubwire.Request, code hubwire.Code, format string, args ...any) result {
	m := hubwire.Message{Op: q.Op, Code: code, Text: fmt.Appendf(nil, format, args...)}
	h.resultBuf = m.AppendResult(h.resultBuf[:0])
	return h.resultBuf
}

func (h *Hub) encodeAnswer(q *hubwire.Request, res result) []byte {
	h.messageBuf = hubwire.AppendAnswer(h.messageBuf[:0], q, res)
	return h.messageBuf
}

func (h *Hub) answer(q *hubwire.Request, res result) { h.out.Reply(h.encodeAnswer(q, res)) }

// answerWith keeps the answer to a publish ahead of its event, also where that comes through the tree.
func (h *Hub) answerWith(g *gateway, q *hubwire.Request, done outcome) {
	answer := h.encodeAnswer(q, done.result)
	if done.published != nil && h.tree.Follows(g.id) && h.worthRelaying(h.audience(done.published)) {
		answer = h.tree.Precede(g.id, answer)
	}
	h.out.Reply(answer)
}
