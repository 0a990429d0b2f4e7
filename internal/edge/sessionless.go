package edge

import "github.com/groupserver/groupserver/internal/frame"

// anonymous is the agent of a sessionless connection that names none. It is the same
// on every gateway, so that an idempotency key is too.
const anonymous = "anonymous"

var errNeedsSession = frame.Errorf(frame.BadRequest, "this request needs a session; send it over a WebSocket")

// OpenSessionless adds a connection that costs the group no session, as for an HTTP
// request. It takes publish, subscribe, unsubscribe and ping, in the agent's name. Its
// ids only label answers: what makes a publish safe to repeat is its IdempotencyKey.
func (e *Edge) OpenSessionless(owner any, agent string) *Conn {
	if agent == "" {
		agent = anonymous
	}
	c := e.Open(owner)
	c.phase, c.agent = sessionless, []byte(agent)
	return c
}

func needsSession(op frame.Op) bool {
	return op != frame.Publish && op != frame.Subscribe && op != frame.Unsubscribe && op != frame.Ping
}
