package gateway

import (
	"context"
	"encoding/json"
	"net/http"
	"sync"
	"time"

	"github.com/groupserver/groupserver/internal/edge"
	"github.com/groupserver/groupserver/internal/frame"
)

var errNoRoom = frame.Errorf(frame.Unavailable, "this gateway has its limit of requests under way, and did not pass this one on; try again, or use another")

// exchange is an HTTP request's connection in the edge, which needs no session. It runs on the handler's goroutine.
type exchange struct {
	seat
	response *http.ResponseController
	woken    chan struct{}
	due      notices // guarded by link.mu

	deadlineMu sync.Mutex
	ending     bool
}

// notices is what an exchange is told besides frames.
type notices struct{ keepAlive, noMajority bool }

// reply is the fields of the edge's frames that HTTP needs.
type reply struct {
	Op, Code, Message        string
	Offset, Pos, Incarnation uint64
}

func parseReply(text []byte) (r reply) {
	_ = json.Unmarshal(text, &r) // The edge wrote it.
	return r
}

func (r *reply) failure() *frame.Error {
	if r.Op != "error" {
		return nil
	}
	return &frame.Error{Code: r.Code, Message: r.Message}
}

// beginExchange gives the edge a request. Unless that fails, the caller must call finish.
func (g *Gateway) beginExchange(ctx context.Context, w http.ResponseWriter, request *frame.Request) (*exchange, *frame.Error) {
	l, refusal := g.linkWithRoom()
	if refusal != nil {
		return nil, refusal
	}
	x := &exchange{response: http.NewResponseController(w), woken: make(chan struct{}, 1)}
	if !l.attach(x, &x.seat, func() *edge.Conn { return l.edge.OpenSessionless(x, "") }) {
		return nil, errNoLink
	}
	ctx, cancel := context.WithTimeout(ctx, edge.AnswerTimeout)
	defer cancel()
	for !x.offer(request) {
		if !x.await(ctx) {
			x.finish()
			return nil, errNoRoom
		}
	}
	return x, nil
}

func (x *exchange) offer(request *frame.Request) bool {
	x.link.mu.Lock()
	defer x.link.unlock()
	return x.link.edge.Submit(x.link.now(), x.conn, request)
}

func (x *exchange) finish() {
	x.link.detach(x, &x.seat)
	x.link.running.Done()
}

func (x *exchange) await(ctx context.Context) bool {
	select {
	case <-x.woken:
		return true
	case <-ctx.Done():
		return false
	}
}

// next waits for frames or notices. It returns neither once the client has gone.
func (x *exchange) next(ctx context.Context) (out *edge.Output, due notices, more bool) {
	for {
		x.link.mu.Lock()
		out, due, x.due = x.link.edge.Pull(x.conn), x.due, notices{}
		x.link.unlock()
		if more = out != nil || due != (notices{}); more || !x.await(ctx) {
			return out, due, more
		}
	}
}

func (x *exchange) wake() {
	select {
	case x.woken <- struct{}{}:
	default:
	}
}

func (x *exchange) checkPulse(time.Duration) {
	x.due.keepAlive = true
	x.wake()
}

func (x *exchange) warn() {
	x.due.noMajority = true
	x.wake()
}

func (x *exchange) endIn(grace time.Duration) { x.setWriteDeadline(time.Now().Add(grace), true) }

// setWriteDeadline does nothing after the last one.
func (x *exchange) setWriteDeadline(at time.Time, last bool) {
	x.deadlineMu.Lock()
	defer x.deadlineMu.Unlock()
	if !x.ending {
		x.ending = last
		_ = x.response.SetWriteDeadline(at) // A writer that has no deadlines keeps its server's.
	}
}
