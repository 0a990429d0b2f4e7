package gateway

import (
	"cmp"
	"context"
	"encoding/json"
	"net/http"
	"sync"
	"time"

	"github.com/groupserver/groupserver/internal/edge"
	"github.com/groupserver/groupserver/internal/frame"
)

var errNoRoom = frame.Errorf(frame.Unavailable, "this gateway has its limit of requests under way, in all or for this agent, and did not pass this one on; try again, or use another")

// exchange is an HTTP request's connection in the edge, which needs no session. It runs on the handler's goroutine.
type exchange struct {
	seat
	response *http.ResponseController
	woken    chan struct{}
	due      notices // guarded by link.mu
	agent    string  // empty without a token
	passed   bool    // the edge has taken the request

	attached context.Context // ends with the request, or with the link
	cutOff   context.CancelFunc

	deadlineMu sync.Mutex
	ending     bool
}

// notices is what an exchange is told besides frames.
type notices struct{ keepAlive, noMajority bool }

// reply is the fields of the edge's frames that HTTP needs.
type reply struct {
	Op, Code, Message, Kind      string
	ID, Offset, Pos, Incarnation uint64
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

// beginExchange counts a request as a connection of the token's holder. Unless that fails, the caller must call finish.
func (g *Gateway) beginExchange(w http.ResponseWriter, r *http.Request, token string) (*exchange, *frame.Error) {
	grant, refusal := g.authenticate(r.Context(), token)
	l := g.link.Load()
	if refusal != nil || l == nil {
		return nil, cmp.Or(refusal, errNoLink)
	}
	x := &exchange{response: http.NewResponseController(w), woken: make(chan struct{}, 1), agent: string(agentOf(grant))}
	x.attached, x.cutOff = context.WithCancel(r.Context())
	agent := cmp.Or(x.agent, edge.Anonymous)
	if refusal = l.attach(x, &x.seat, []byte(agent), grant, func() *edge.Conn { return l.edge.OpenSessionless(x, agent) }); refusal != nil {
		x.cutOff()
		return nil, refusal
	}
	return x, nil
}

// submit gives the edge the request.
func (x *exchange) submit(request *frame.Request) *frame.Error {
	ctx, cancel := context.WithTimeout(x.attached, edge.AnswerTimeout)
	defer cancel()
	for !x.offer(request) {
		if !x.await(ctx) {
			return x.unlessEnded(errNoRoom)
		}
	}
	return nil
}

// unlessEnded blames a wait that failed on the link's end, if that has come.
func (x *exchange) unlessEnded(cause *frame.Error) *frame.Error {
	x.link.mu.Lock()
	defer x.link.unlock()
	return cmp.Or(x.link.ended, cause)
}

func (x *exchange) offer(request *frame.Request) bool {
	x.link.mu.Lock()
	defer x.link.unlock()
	taken := x.link.edge.Submit(x.link.now(), x.conn, request)
	x.passed = taken && !x.conn.Closed()
	return taken
}

func (x *exchange) finish() {
	x.link.detach(x, &x.seat)
	x.cutOff()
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
		x.link.lockAndExpire()
		out, due, x.due = x.link.edge.Pull(x.conn), x.due, notices{}
		x.link.unlock()
		if more = out != nil || due != (notices{}); more || !x.await(ctx) {
			return out, due, more
		}
	}
}

func (x *exchange) wake() { signal(x.woken) }

func (x *exchange) checkPulse(time.Duration) {
	x.due.keepAlive = true
	x.wake()
}

func (x *exchange) warn() {
	x.due.noMajority = true
	x.wake()
}

func (x *exchange) endIn(grace time.Duration) {
	x.deadlineMu.Lock()
	defer x.deadlineMu.Unlock()
	x.ending = true
	x.cutOff()
	end := time.Now().Add(grace)
	_, _ = x.response.SetReadDeadline(end), x.response.SetWriteDeadline(end) // A writer that has no deadlines keeps its server's.
}

// setDeadline calls one of the response's methods, unless endIn has set both deadlines for good.
func (x *exchange) setDeadline(set func(time.Time) error, at time.Time) {
	x.deadlineMu.Lock()
	defer x.deadlineMu.Unlock()
	if !x.ending {
		_ = set(at) // As in endIn.
	}
}
