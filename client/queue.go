package client

import (
	"cmp"
	"context"
	"fmt"
	"slices"
)

// request is one request from its queueing to its answer.
type request struct {
	id        uint64
	fields    []byte
	sends     int           // on how many connections it has gone out
	feed      *Subscription // set on a subscribe or unsubscribe
	hasToken  bool          // it is an auth, which is for one connection and for no exported state
	inherited bool          // it came with an exported state, so nobody waits for it

	done   chan struct{}
	answer *inbound
	err    error
}

func (r *request) finish(answer *inbound, err error) {
	if err == nil {
		r.answer = new(*answer) // The caller may keep it for long, so it must not pin the rest of its frame.
	}
	r.err, r.fields = err, nil
	close(r.done)
}

func (r *request) wait(ctx context.Context) (*inbound, error) {
	select {
	case <-r.done:
	case <-ctx.Done():
		select {
		case <-r.done: // An answer is worth more than the deadline.
		default:
			return nil, inDoubt(context.Cause(ctx))
		}
	}
	return r.answer, r.err
}

// queue holds a session's unanswered requests. It does no I/O.
type queue struct {
	lastID   uint64
	requests []*request // by id
	bytes    int
	sent     int    // how many of the requests this connection has been given
	taskAck  uint64 // the position of a task.ack to send, which takes no id and no room
}

func (q *queue) hasRoom() bool {
	return q.lastID-q.answered() < requestWindow && q.bytes < maxQueuedBytes
}

func (q *queue) hasUnsent() bool { return q.sent < len(q.requests) || q.taskAck != 0 }

// answered is the id up to which all requests have their answers.
func (q *queue) answered() uint64 {
	if len(q.requests) == 0 {
		return q.lastID
	}
	return q.requests[0].id - 1
}

func (q *queue) add(fields []byte) *request { return q.addAs(q.lastID+1, fields) }

func (q *queue) addAs(id uint64, fields []byte) *request {
	r := &request{id: id, fields: fields, done: make(chan struct{})}
	q.lastID, q.requests, q.bytes = id, append(q.requests, r), q.bytes+len(fields)
	return r
}

// rewind prepares for a new connection, whose hello has brought a token of its own.
func (q *queue) rewind() {
	q.sent = 0
	if i := slices.IndexFunc(q.requests, func(r *request) bool { return r.hasToken }); i >= 0 {
		q.bytes -= len(q.requests[i].fields)
		q.requests = slices.Delete(q.requests, i, i+1)
	}
}

// nextFrame takes unsent requests, at least one, and returns them as a JSON array.
func (q *queue) nextFrame() []byte {
	var frame []byte
	separator := '['
	if q.taskAck != 0 {
		frame, separator, q.taskAck = fmt.Appendf(frame, `[{"op":"task.ack","pos":%d}`, q.taskAck), ',', 0
	}
	for ; q.hasUnsent(); separator = ',' {
		r := q.requests[q.sent]
		if frame != nil && len(frame)+len(r.fields) > batchBytes {
			break
		}
		frame = fmt.Appendf(frame, `%c{"id":%d,"answered":%d,%s}`, separator, r.id, q.answered(), r.fields)
		r.sends++
		q.sent++
	}
	return append(frame, ']')
}

// take removes the request with that id, or returns nil if this connection has none under way.
func (q *queue) take(id uint64) *request {
	i, found := slices.BinarySearchFunc(q.requests[:q.sent], id, func(r *request, id uint64) int { return cmp.Compare(r.id, id) })
	if !found {
		return nil
	}
	r := q.requests[i]
	copy(q.requests[1:], q.requests[:i]) // Answers mostly come in order, so this moves nothing.
	q.requests[0], q.requests = nil, q.requests[1:]
	q.sent--
	q.bytes -= len(r.fields)
	return r
}

// abandon fails every request.
func (q *queue) abandon(cause error) {
	for _, r := range q.requests {
		if r.sends > 0 {
			r.finish(nil, inDoubt(cause))
		} else {
			r.finish(nil, refusal{cause})
		}
	}
	q.requests, q.bytes, q.sent = nil, 0, 0
}
