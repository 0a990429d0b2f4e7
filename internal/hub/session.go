package hub

import (
	"github.com/groupserver/groupserver/internal/hub/ordered"
	"github.com/groupserver/groupserver/internal/hubwire"
	"github.com/groupserver/groupserver/internal/service"
)

const (
	textSuperseded = "the session was resumed on a newer connection; use that one"
	textForget     = `send "answered" with requests so that it can forget some`
	textExpired    = "the session has ended; say hello without a session to start a new one"
)

type session struct {
	handle  uint64 // the position of the first hello
	id      string
	agent   []byte
	account *account // nil in the stand-in for a sessionless request
	ttl     uint64   // milliseconds
	attempt uint64

	fence   uint64   // the position of the latest hello
	gateway *gateway // nil while disconnected, when expiry runs
	conn    uint64
	expiry  timer[*session]

	nextID      uint64       // one more than the highest id remembered so far; zero before the first
	answers     []remembered // by id
	answerBytes int
	calls       map[uint64]*call // under way, by id

	memberships ordered.Map[string, *member]  // by channel
	names       ordered.Map[string, *binding] // the ephemeral ones
	work        ordered.Map[uint64, *worker]  // by number
	outbox      outbox
}

// heldBy reports whether q comes from the session's current connection.
func (s *session) heldBy(sender service.SenderID, q *hubwire.Request) bool {
	return s.gateway != nil && s.gateway.id == sender && s.fence == q.Fence
}

func (h *Hub) hello(sender service.SenderID, q *hubwire.Request) {
	s := h.sessionsByID[string(q.Session)]
	if refusal := h.checkHello(s, q); refusal != nil {
		h.answer(q, refusal)
		return
	}
	if s == nil {
		s = &session{handle: h.now.Pos, id: string(q.Session), agent: append([]byte(nil), q.Agent...), ttl: hubwire.DefaultTTL}
		h.addSession(s)
	}
	if s.gateway != nil && (s.gateway.id != sender || s.conn != q.Conn) {
		ended := hubwire.Message{Kind: hubwire.KindEnded, Conn: s.conn, Code: hubwire.Superseded, Text: []byte(textSuperseded)}
		h.out.Send(s.gateway.id, h.encode(&ended))
	}
	if q.HasTTL {
		s.ttl = q.TTL
	}
	s.attempt, s.fence = max(s.attempt, q.Attempt), h.now.Pos
	h.expiries.stop(&s.expiry)
	s.detach()
	s.attach(h.gateway(sender), q.Conn)
	h.out.Reply(h.encode(&hubwire.Message{
		Kind: hubwire.KindWelcome, Conn: q.Conn, ID: q.ID, HasID: q.HasID,
		Handle: s.handle, Fence: s.fence, Agent: s.agent, LastID: max(s.nextID, 1) - 1,
	}))
	h.flush(s)
}

// checkHello returns a refusal or nil. s is the session that has q's id, if any.
func (h *Hub) checkHello(s *session, q *hubwire.Request) result {
	switch {
	case q.TTL > hubwire.MaxTTL:
		return h.refusal(q, hubwire.BadRequest, "ttl_ms must be from 0 to %d", uint64(hubwire.MaxTTL))
	case q.Attempt > hubwire.MaxNumber:
		return h.refusal(q, hubwire.BadRequest, "attempt must be from 0 to %d", uint64(hubwire.MaxNumber))
	case !q.Resume:
		return h.checkNewSession(s, q)
	case s == nil:
		return h.refusal(q, hubwire.SessionExpired, textExpired)
	case len(q.Agent) > 0 && string(q.Agent) != string(s.agent):
		return h.refusal(q, hubwire.Forbidden, "the session belongs to another agent; resume it under the name that started it")
	case q.Attempt != 0 && q.Attempt < s.attempt:
		return h.refusal(q, hubwire.Superseded, "attempt %d is older than attempt %d, which has resumed the session; use that connection", q.Attempt, s.attempt)
	}
	return nil
}

func (h *Hub) checkNewSession(existing *session, q *hubwire.Request) result {
	switch err := hubwire.CheckAgent(q.Agent); {
	case err != nil:
		return h.refusal(q, hubwire.BadRequest, "%v", err)
	case len(q.Session) == 0 || len(q.Session) > hubwire.MaxSession:
		return h.refusal(q, hubwire.BadRequest, "a session id must have from 1 to %d bytes", hubwire.MaxSession)
	case existing != nil:
		return h.refusal(q, hubwire.Conflict, "the new session's id is taken; say hello again")
	case len(h.sessions) >= h.opts.Sessions:
		return h.refusal(q, hubwire.LimitExceeded, "the group holds its limit of %d sessions; end some with bye, or wait for them to expire", h.opts.Sessions)
	}
	return h.checkShare(q, h.accounts[string(q.Agent)], sessionTable, 1)
}

func (h *Hub) addSession(s *session) {
	s.expiry.owner, s.expiry.rank = s, s.handle
	if h.sessions[s.handle] = s; s.id != "" { // One from before a restore has none.
		h.sessionsByID[s.id] = s
	}
	s.account = h.book(string(s.agent), sessionTable, 1)
	h.countAnswers(s, len(s.answers), s.answerBytes)
	if h.agents[string(s.agent)] == nil {
		h.agents[string(s.agent)] = &agent{}
	}
	h.agents[string(s.agent)].sessions.Put(s.handle, s)
}

func (s *session) attach(g *gateway, conn uint64) {
	s.gateway, s.conn = g, conn
	g.sessions[s] = struct{}{}
}

func (s *session) detach() {
	if s.gateway != nil {
		delete(s.gateway.sessions, s)
		s.gateway, s.conn, s.outbox.sent = nil, 0, 0
	}
}

func (h *Hub) disconnect(s *session) {
	if s.ttl == 0 {
		h.endSession(s)
		return
	}
	s.detach()
	h.expiries.set(&s.expiry, h.after(s.ttl))
}

func (h *Hub) endSession(s *session) {
	s.detach()
	h.expiries.stop(&s.expiry)
	h.forgetOldest(s, len(s.answers))
	for _, k := range s.calls {
		k.session = nil
	}
	delete(h.sessions, s.handle)
	delete(h.sessionsByID, s.id)
	h.giveUpBelongings(s)
	h.leaveAgent(s)
}

func (h *Hub) giveUpBelongings(s *session) {
	for s.memberships.Len() > 0 {
		m := s.memberships.First()
		h.dismiss(m, "ended")
		h.trim(m.channel)
	}
	for s.names.Len() > 0 {
		h.unbind(s.names.First(), "ended")
	}
	for s.work.Len() > 0 {
		w := s.work.First()
		h.dropWorker(w)
		h.settle(w.task)
	}
	for len(s.outbox.endings) > 0 {
		h.dropOldestEnding(&s.outbox)
	}
}
