package hub

import (
	"cmp"
	"slices"

	"github.com/cespare/xxhash/v2"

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
}

// applyOnce runs a request unless its id has been seen.
func (h *Hub) applyOnce(s *session, q *hubwire.Request) error {
	if q.HasID && q.ID < s.nextID {
		h.answer(q, h.recall(s, q))
		return nil
	}
	if q.HasID && h.answers >= h.opts.Answers && len(s.answers) < h.opts.SessionAnswers {
		h.answer(q, h.refusal(q, hubwire.LimitExceeded,
			`the group remembers its limit of %d answers; send "answered" with requests so that it can forget some`, h.opts.Answers))
		return nil
	}
	done, err := h.execute(s, q)
	if err != nil {
		return err
	}
	h.answer(q, done.result)
	if q.HasID {
		h.remember(s, q, done)
	}
	switch {
	case done.published != nil:
		return h.announce(done.published)
	case done.deleted != nil:
		h.remove(done.deleted)
	}
	return nil
}

func (h *Hub) remember(s *session, q *hubwire.Request, done outcome) {
	if len(s.answers) >= h.opts.SessionAnswers {
		h.forgetOldest(s, 1)
	}
	answer := remembered{id: q.ID, content: h.contentHash(q)}
	if done.published != nil {
		answer.offset = done.published.log.Last()
	} else {
		answer.result = string(done.result)
	}
	s.answers, s.nextID = append(s.answers, answer), q.ID+1
	h.answers++
}

// recall returns the result for an id that is not new.
func (h *Hub) recall(s *session, q *hubwire.Request) result {
	i, found := slices.BinarySearchFunc(s.answers, q.ID, func(a remembered, id uint64) int { return cmp.Compare(a.id, id) })
	switch {
	case !found:
		return h.refusal(q, hubwire.StaleID,
			"id %d is not remembered, so it may or may not have taken effect; a new request needs an id above %d", q.ID, s.nextID-1)
	case s.answers[i].content != h.contentHash(q):
		return h.refusal(q, hubwire.IDReused, "id %d was used for another request; a new request needs an id above %d", q.ID, s.nextID-1)
	case s.answers[i].offset != 0:
		return h.success(q, &hubwire.Message{Last: s.answers[i].offset})
	default:
		return result(s.answers[i].result)
	}
}

// contentHash covers what a client asked for, and nothing that changes in a resend.
func (h *Hub) contentHash(q *hubwire.Request) uint64 {
	content := hubwire.Request{Op: q.Op, Channel: q.Channel, Binary: q.Binary, Settings: q.Settings}
	h.messageBuf = content.Append(h.messageBuf[:0])
	// The data may be large, so it is hashed where it lies.
	return xxhash.Sum64(h.messageBuf)*31 + xxhash.Sum64(q.Data)
}

func (h *Hub) forgetAnswered(s *session, answered uint64) {
	n := 0
	for answered != 0 && n < len(s.answers) && s.answers[n].id <= answered {
		n++
	}
	h.forgetOldest(s, n)
}

func (h *Hub) forgetOldest(s *session, n int) {
	h.answers -= n
	if n == len(s.answers) {
		s.answers = s.answers[:0] // Keeps the room, for a client with one request at a time.
	} else {
		s.answers = s.answers[n:]
	}
}
