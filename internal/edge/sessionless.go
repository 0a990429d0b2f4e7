package edge

import (
	"cmp"

	"github.com/groupserver/groupserver/internal/frame"
)

// Anonymous is the agent of a sessionless connection where there are no tokens. It is the same
// on every gateway, so that an idempotency key is too.
const Anonymous = "anonymous"

var errNeedsSession = frame.Errorf(frame.BadRequest, "this request needs a session; send it over a WebSocket")

// OpenSessionless adds a connection that costs the group no session, as for an HTTP
// request. It takes publish, subscribe, unsubscribe and ping, in its agent's name. Its
// ids only label answers: what makes a publish safe to repeat is its IdempotencyKey.
func (e *Edge) OpenSessionless(owner any, agent string) *Conn {
	c := e.Open(owner)
	c.phase, c.agent = sessionless, []byte(cmp.Or(agent, Anonymous))
	if !e.config.Guarded {
		e.enrol(c, c.agent)
	}
	return c
}

func needsSession(op frame.Op) bool {
	return op != frame.Publish && op != frame.Subscribe && op != frame.Unsubscribe && op != frame.Ping
}
