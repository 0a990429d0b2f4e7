package hub

import (
	"github.com/groupserver/groupserver/internal/hubwire"
	"github.com/groupserver/groupserver/internal/service"
)

// applyInSession handles the requests that come after a hello.
func (h *Hub) applyInSession(sender service.SenderID, q *hubwire.Request) {
	s := h.sessions[q.Handle]
	switch {
	case s == nil:
		h.answer(q, h.refusal(q, hubwire.SessionExpired, textExpired))
	case !s.heldBy(sender, q):
		h.answer(q, h.refusal(q, hubwire.Superseded, textSuperseded))
	case q.ID > hubwire.MaxNumber || q.Answered > hubwire.MaxNumber:
		h.answer(q, h.refusal(q, hubwire.BadRequest, "id and answered must be from 0 to %d", uint64(hubwire.MaxNumber)))
	default:
		h.forgetAnswered(s, q.Answered)
		h.dispatch(s, q)
	}
}

func (h *Hub) dispatch(s *session, q *hubwire.Request) {
	switch q.Op {
	case hubwire.OpPing: // It stands for an unsubscribe too, which earlier events come before.
		h.replyInTurn(s.gateway, h.encodeAnswer(q, h.ok(q, nil)))
	case hubwire.OpSubscribe:
		h.replyInTurn(s.gateway, h.encodeAnswer(q, h.subscribe(s, q)))
	case hubwire.OpBye:
		h.endSession(s)
		h.answer(q, h.ok(q, nil))
	default:
		h.applyOnce(s, q)
	}
}

func (h *Hub) execute(s *session, q *hubwire.Request) outcome {
	switch q.Op {
	case hubwire.OpCall:
		return h.delegate(s, q)
	case hubwire.OpChannelList:
		return outcome{result: h.list(s, q)}
	case hubwire.OpBind, hubwire.OpLookup, hubwire.OpUnbind:
		return outcome{result: h.executeOnName(s, q)}
	case hubwire.OpTaskCreate, hubwire.OpTaskJoin, hubwire.OpTaskDone, hubwire.OpTaskCancel, hubwire.OpTaskRenew, hubwire.OpTaskInfo:
		return outcome{result: h.executeOnTask(s, q)}
	case hubwire.OpAgentList, hubwire.OpNameList, hubwire.OpTaskList:
		return outcome{result: h.census(q)}
	case hubwire.OpEndAgent:
		return h.countSessions(q)
	case hubwire.OpTaskAck:
		return outcome{result: h.acknowledge(s, q)}
	default:
		return h.executeOnChannel(s, q)
	}
}

// bulky reports whether an operation's answer can be far larger than its request.
func bulky(op hubwire.Op) bool {
	switch op {
	case hubwire.OpCall, hubwire.OpLookup, hubwire.OpUnbind, hubwire.OpChannelCreate, hubwire.OpChannelInfo, hubwire.OpChannelList, hubwire.OpTaskInfo,
		hubwire.OpAgentList, hubwire.OpNameList, hubwire.OpTaskList:
		return true
	default:
		return false
	}
}
