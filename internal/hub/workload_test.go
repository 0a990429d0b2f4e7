package hub

import (
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/groupserver/groupserver/internal/hubwire"
	"github.com/groupserver/groupserver/internal/service"
)

// input is one call of the executor's: a request, or else a notice.
type input struct {
	service.Notice
	request   []byte
	congested bool
}

// feed returns all that the call sends.
func (r *rig) feed(in input) string {
	r.replies, r.tickets, r.moment = nil, nil, in.Moment
	clear(r.sent)
	r.congested[1] = in.congested
	if in.request != nil {
		r.must(r.Apply(service.Request{Moment: in.Moment, Sender: in.Sender, Data: in.request}, r))
	} else {
		r.must(r.Observe(in.Notice, r))
	}
	return fmt.Sprintf("%x %x %x", r.replies, r.sent, r.tickets)
}

// workload draws inputs, and follows the welcomes so that most requests are in a live session.
type workload struct {
	rng     *rand.Rand
	moment  service.Moment
	clients [4]client
	id      uint64
	tickets [][]byte
	// succeeded counts the answers without an error, to show that the draws reach every operation.
	succeeded map[hubwire.Op]int
}

// follow learns from what a hub made of the last input.
func (w *workload) follow(r *rig, in input, c *client) {
	w.moment.Pos, w.tickets = r.moment.Pos, append(w.tickets, r.tickets...)
	for _, reply := range r.replies {
		switch m := r.decode(reply); {
		case m.Kind == hubwire.KindWelcome:
			*c = client{gateway: in.Sender, Message: m}
		case m.Kind == hubwire.KindDeferred:
			w.succeeded[hubwire.OpCall]++
		case m.Code == hubwire.SessionExpired || m.Code == hubwire.Superseded:
			c.gateway = 0
		case m.Code == hubwire.OK:
			w.succeeded[m.Op]++
		}
	}
}

func (w *workload) pick(texts ...string) []byte { return []byte(texts[w.rng.IntN(len(texts))]) }

func (w *workload) upTo(n int) uint64 { return uint64(w.rng.IntN(n + 1)) }

func (w *workload) next() (input, *client) {
	rng := w.rng
	step := time.Duration(rng.IntN(4)) * time.Millisecond
	if rng.IntN(500) == 0 {
		step = 40 * time.Minute
	}
	w.moment.Pos++
	w.moment.Elapsed += step
	w.moment.Time = w.moment.Time.Add(step * time.Duration(rng.IntN(3)))
	w.moment.Full = rng.IntN(20) == 0
	who := rng.IntN(len(w.clients))
	c := &w.clients[who]
	in := input{Notice: service.Notice{Moment: w.moment, Sender: c.gateway}, congested: rng.IntN(20) == 0}
	w.id++
	q := w.request(c)
	switch roll := rng.IntN(200); {
	case roll < 8 || c.gateway == 0:
		in.Sender = service.SenderID(1 + rng.IntN(3))
		q = hubwire.Request{
			Op: hubwire.OpHello, Conn: w.id, Session: []byte{byte(who)}, Agent: []byte{'a' + byte(who%3)},
			Resume: rng.IntN(2) == 0, HasTTL: true, TTL: 20 * w.upTo(2), Attempt: w.upTo(3),
		}
	case roll < 10:
		q = hubwire.Request{Op: hubwire.OpIntroduce, Name: w.pick("g", "h"), Addr: addrOf(in.Sender)}
	case roll < 28:
		w.notice(&in.Notice)
		return in, c
	case roll < 32:
		q.Sessionless, q.Agent, q.IdempotencyKey, q.Channel = true, []byte("a"), w.pick("", "k", "l", "m"), []byte("c0")
	case roll < 40:
		q.Op, q.Channel = []hubwire.Op{hubwire.OpSubscribe, hubwire.OpRead, hubwire.OpDropInterest}[roll%3], w.pick("*", "$name.>", "$members.c0")
	case roll < 75:
		q.Op = []hubwire.Op{hubwire.OpTaskJoin, hubwire.OpChannelJoin, hubwire.OpTaskCreate, hubwire.OpTaskDone, hubwire.OpTaskJoin}[roll%5]
	case roll < 160:
		q.Op, q.Answered = hubwire.OpDisconnect+hubwire.Op(rng.IntN(int(hubwire.OpEndAgent-hubwire.OpHello))), w.id-w.upTo(9)
	}
	if q.Op == hubwire.OpTaskAck {
		q.After = w.moment.Pos - min(w.moment.Pos, w.upTo(200))
	}
	if q.Op == hubwire.OpEndAgent {
		q.Name = w.pick("a", "b", "x", "y")
	}
	in.request = q.Append(nil)
	return in, c
}

// request returns a publish that has the fields of every other operation too.
func (w *workload) request(c *client) hubwire.Request {
	q := hubwire.Request{
		Op: hubwire.OpPublish, Conn: c.Conn, Handle: c.Handle, Fence: c.Fence, HasID: w.upTo(4) > 0, ID: w.id + w.upTo(7),
		Channel: w.pick("c0", "c0", "c0", "c1", "c1", "c2", "c3", "c4", "c5", "$agent.b"), Name: w.pick("x", "x", "y", "z", "busy"),
		Data: make([]byte, 50*w.upTo(3)), Key: w.pick("", "", "k", "l"), TTL: 30 * w.upTo(2), After: w.upTo(1) * w.upTo(20),
		Expected: w.upTo(1), HasExpected: w.upTo(9) == 0, Ephemeral: w.upTo(1) == 0, Limit: w.upTo(2),
		Settings: hubwire.Settings{Kind: hubwire.ChannelKind(w.upTo(6) / 2)},
		Plan:     hubwire.Plan{Until: w.upTo(2), Deadline: 200 * w.upTo(2), Lease: 100 * w.upTo(2), Parent: w.pick("", "", "x", "y")},
	}
	if q.Settings.Kind.Keeps() {
		q.Settings.MaxEvents, q.Settings.MaxAge = w.upTo(19), 100*w.upTo(2)
	}
	for range w.upTo(2) {
		q.Partners = append(q.Partners, w.pick("a", "b", "c"))
	}
	return q
}

func (w *workload) notice(n *service.Notice) {
	kinds := []service.NoticeKind{service.Tick, service.SenderDrained, service.Answered, service.Answered, service.Voided, service.ViewChanged}
	if n.Kind = kinds[w.rng.IntN(len(kinds))]; w.upTo(15) == 0 {
		n.Kind = service.SenderExpired
	}
	if (n.Kind == service.Answered || n.Kind == service.Voided) && len(w.tickets) > 0 {
		n.Ticket, w.tickets = w.tickets[0], w.tickets[1:]
		n.Answer = hubwire.CallResult{Publish: []hubwire.Publication{{Channel: "c0"}, {Channel: string(w.pick("c1", "$agent.c", ""))}}}.Append(nil)
	}
}
