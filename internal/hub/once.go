package hub

import (
	"cmp"
	"slices"

	"github.com/groupserver/groupserver/internal/hubwire"
)

// remembered is the first answer to a request with an id.
type remembered struct {
	id      uint64
	content uint64 // hash of the request
	// A publish that succeeded keeps only its offset, which costs no allocation.
	offset uint64
	result string
}

// outcome is what a remembered request did.
type outcome struct {
	result result
	// To be announced once the request is answered.
	published, deleted *channel
	ended              *agent
	// deferred stands in for the result.
	deferred *call
	// returned does too: the event is for the gateway to publish.
	returned bool
}

// applyOnce runs a request unless its id has been seen.
func (h *Hub) applyOnce(s *session, q *hubwire.Request) {
	if q.HasID && q.ID < s.nextID && !h.isCausalResend(s, q) {
		h.repeat(s, q)
		return
	}
	if refusal := h.checkMemory(s, q); refusal != nil {
		h.answer(q, refusal)
		return
	}
	done := h.execute(s, q)
	if done.deferred != nil {
		h.await(s, q, done.deferred)
		return
	}
	if done.returned {
		h.giveBack(q)
		return
	}
	if h.answerWith(s.gateway, q, done); bulky(q.Op) {
		h.charge(s.gateway, len(done.result))
	}
	if q.HasID {
		h.remember(s, q, done)
	}
	h.followUp(done)
}

// isCausalResend reports that an old id may be that of a causal publish, which the group does not remember.
func (h *Hub) isCausalResend(s *session, q *hubwire.Request) bool {
	_, remembered := s.findAnswer(q.ID)
	return q.Op == hubwire.OpPublish && !remembered && s.calls[q.ID] == nil && h.channels[string(q.Channel)].isCausal()
}

func (h *Hub) followUp(done outcome) {
	switch {
	case done.published != nil:
		h.announce(done.published)
	case done.deleted != nil:
		h.remove(done.deleted)
	case done.ended != nil:
		h.endAgent(done.ended)
	}
}

// checkMemory returns a refusal if the answer to q could not be sent or remembered.
func (h *Hub) checkMemory(s *session, q *hubwire.Request) result {
	switch {
	case bulky(q.Op) && s.gateway.swamped():
		return h.refusal(q, hubwire.LimitExceeded, "this gateway has too many large answers on their way; try again in a moment")
	case !q.HasID:
	case h.answers >= h.opts.Answers && len(s.answers) < h.opts.SessionAnswers:
		return h.refusal(q, hubwire.LimitExceeded, "the group remembers its limit of %d answers; "+textForget, h.opts.Answers)
	case h.answerBytes >= h.opts.AnswerBytes && bulky(q.Op):
		return h.refusal(q, hubwire.LimitExceeded, "the group remembers its limit of %d bytes of answers; "+textForget, h.opts.AnswerBytes)
	case bulky(q.Op) && s.account.used[answerByteTable] >= h.shares[answerByteTable]:
		return h.checkShare(q, s.account, answerByteTable, 1)
	case len(s.answers) < h.opts.SessionAnswers:
		return h.checkShare(q, s.account, answerTable, 1)
	}
	return nil
}

func (h *Hub) remember(s *session, q *hubwire.Request, done outcome) {
	answer := remembered{id: q.ID, content: h.contentHash(q)}
	if done.published != nil {
		answer.offset = done.published.log.Last()
	} else {
		answer.result = string(done.result)
	}
	s.nextID = max(s.nextID, q.ID+1)
	h.keepAnswer(s, answer)
}

// keepAnswer makes room for an answer, and puts it in its place. Only a call's can be out of turn.
func (h *Hub) keepAnswer(s *session, answer remembered) {
	for len(s.answers) >= h.opts.SessionAnswers || len(s.answers) > 0 && s.answerBytes-len(s.answers[0].result) >= sessionAnswerBytes {
		h.forgetOldest(s, 1)
	}
	if n := len(s.answers); n == 0 || s.answers[n-1].id < answer.id {
		s.answers = append(s.answers, answer)
	} else {
		i, _ := s.findAnswer(answer.id)
		s.answers = slices.Insert(s.answers, i, answer)
	}
	s.answerBytes += len(answer.result)
	h.countAnswers(s, 1, len(answer.result))
}

func (h *Hub) countAnswers(s *session, answers, bytes int) {
	h.answers += answers
	h.answerBytes += bytes
	s.account.used[answerTable] += answers
	s.account.used[answerByteTable] += bytes
}

func (s *session) findAnswer(id uint64) (int, bool) {
	return slices.BinarySearchFunc(s.answers, id, func(a remembered, id uint64) int { return cmp.Compare(a.id, id) })
}

// repeat replies to an id that is not new.
func (h *Hub) repeat(s *session, q *hubwire.Request) {
	switch k := s.calls[q.ID]; {
	case k == nil:
		res := h.recall(s, q)
		h.answer(q, res)
		h.charge(s.gateway, len(res))
	case k.content != h.contentHash(q):
		h.answer(q, h.idReused(s, q))
	default:
		h.await(s, q, k)
	}
}

func (h *Hub) idReused(s *session, q *hubwire.Request) result {
	return h.refusal(q, hubwire.IDReused, "id %d was used for another request; a new request needs an id above %d", q.ID, s.nextID-1)
}

func (h *Hub) recall(s *session, q *hubwire.Request) result {
	i, found := s.findAnswer(q.ID)
	switch {
	case !found:
		return h.refusal(q, hubwire.StaleID,
			"id %d is not remembered, so it may or may not have taken effect; a new request needs an id above %d", q.ID, s.nextID-1)
	case s.answers[i].content != h.contentHash(q):
		return h.idReused(s, q)
	case s.answers[i].offset != 0:
		return h.success(q, &hubwire.Message{Last: s.answers[i].offset})
	default:
		return result(s.answers[i].result)
	}
}

func (h *Hub) contentHash(q *hubwire.Request) uint64 { return q.Hash(&h.messageBuf) }

func (h *Hub) forgetAnswered(s *session, answered uint64) {
	n := 0
	for answered != 0 && n < len(s.answers) && s.answers[n].id <= answered {
		n++
	}
	h.forgetOldest(s, n)
}

func (h *Hub) forgetOldest(s *session, n int) {
	for i := range n {
		s.answerBytes -= len(s.answers[i].result)
		h.countAnswers(s, -1, -len(s.answers[i].result))
		s.answers[i].result = ""
	}
	if n == len(s.answers) {
		s.answers = s.answers[:0] // Keeps the room, for a client with one request at a time.
	} else {
		s.answers = s.answers[n:]
	}
}
