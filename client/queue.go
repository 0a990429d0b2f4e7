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
	isProbe   bool          // it is Client.outage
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
	// timedOut is the ids to send again on this connection.
	timedOut []uint64
	// unremembered is at most how many ids above the oldest were causal or rate limited, and so take none of the group's memory.
	unremembered uint64
}

func (q *queue) hasRoom() bool {
	return q.lastID-q.answered()-q.unremembered < requestWindow && q.bytes < maxQueuedBytes
}

func (q *queue) hasUnsent() bool {
	return q.sent < len(q.requests) || q.taskAck != 0 || len(q.timedOut) > 0
}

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
	q.sent, q.timedOut = 0, nil
	if i := slices.IndexFunc(q.requests, func(r *request) bool { return r.hasToken }); i >= 0 {
		q.remove(i)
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
		next := q.sent
		if len(q.timedOut) > 0 {
			next, _ = q.find(q.timedOut[0])
		}
		r := q.requests[next]
		if frame != nil && len(frame)+len(r.fields) > batchBytes {
			break
		}
		frame = fmt.Appendf(frame, `%c{"id":%d,"answered":%d,%s}`, separator, r.id, q.answered(), r.fields)
		if r.sends++; next == q.sent {
			q.sent++
		} else {
			q.timedOut = q.timedOut[1:]
		}
	}
	return append(frame, ']')
}

// find looks among the requests that are under way on this connection.
func (q *queue) find(id uint64) (int, bool) {
	return slices.BinarySearchFunc(q.requests[:q.sent], id, func(r *request, id uint64) int { return cmp.Compare(r.id, id) })
}

// repeat has a request sent again, if it is under way.
func (q *queue) repeat(id uint64) {
	if _, found := q.find(id); found && !slices.Contains(q.timedOut, id) {
		q.timedOut = append(q.timedOut, id)
	}
}

// take removes the request with that id, or returns nil if this connection has none under way.
func (q *queue) take(id uint64, unremembered bool) *request {
	i, found := q.find(id)
	if !found {
		return nil
	}
	if unremembered && i > 0 {
		q.unremembered++
	}
	q.timedOut = slices.DeleteFunc(q.timedOut, func(other uint64) bool { return other == id })
	q.sent--
	return q.remove(i)
}

func (q *queue) remove(i int) *request {
	r := q.requests[i]
	copy(q.requests[1:], q.requests[:i]) // Answers mostly come in order, so this moves nothing.
	q.requests[0], q.requests = nil, q.requests[1:]
	if q.bytes -= len(r.fields); i == 0 {
		q.unremembered -= min(q.unremembered, q.answered()-r.id)
	}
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
	q.requests, q.bytes, q.sent, q.timedOut, q.unremembered = nil, 0, 0, nil, 0
}
