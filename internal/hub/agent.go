package hub

import (
	"github.com/groupserver/groupserver/internal/hub/ordered"
	"github.com/groupserver/groupserver/internal/hubwire"
)

// agent is a name that has sessions.
type agent struct {
	sessions   ordered.Map[uint64, *session] // by handle
	dependants ordered.Map[uint64, *worker]  // those who have it as a partner, by number
}

// countSessions answers a request to end an agent, which endAgent carries out. The caller may be that agent.
func (h *Hub) countSessions(q *hubwire.Request) outcome {
	if err := hubwire.CheckAgent(q.Name); err != nil {
		return outcome{result: h.refusal(q, hubwire.BadRequest, "%v", err)}
	}
	a, count := h.agents[string(q.Name)], 0
	if a != nil {
		count = a.sessions.Len()
	}
	return outcome{result: h.ok(q, hubwire.Fields(nil).Number("count", uint64(count))), ended: a}
}

func (h *Hub) endAgent(a *agent) {
	for s := range a.sessions.All() {
		if s.gateway != nil {
			ended := hubwire.Message{Kind: hubwire.KindEnded, Conn: s.conn, Code: hubwire.SessionExpired, Text: []byte(hubwire.TextEndedByAdmin)}
			h.out.Send(s.gateway.id, h.encode(&ended))
			s.detach() // All first, so that none is told of another's end.
		}
	}
	for a.sessions.Len() > 0 {
		h.endSession(a.sessions.First())
	}
}

// leaveAgent counts a session out, and after the last orphans those who had the agent as a partner.
func (h *Hub) leaveAgent(s *session) {
	name := string(s.agent)
	h.book(name, sessionTable, -1)
	a := h.agents[name]
	if a.sessions.Delete(s.handle); a.sessions.Len() > 0 {
		return
	}
	for a.dependants.Len() > 0 {
		w := a.dependants.First()
		h.dropWorker(w)
		h.terminate(h.newEnding(w.task, orphaned, hubwire.Fields(nil).Objects("results", nil)), []*session{w.session})
		h.settle(w.task)
	}
	delete(h.agents, name)
	h.retire(h.channels[hubwire.MailboxPrefix+name])
}
