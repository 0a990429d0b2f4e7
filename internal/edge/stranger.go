package edge

import (
	"container/list"
	"time"

	"github.com/groupserver/groupserver/internal/frame"
)

// The first two are not unauthorized, which clients take for final: a slow network can earn them.
var (
	errNoTokenInTime = frame.Errorf(frame.Unavailable, "no valid token came within the limit of %v; connect again, and send hello at once", tokenTimeout)
	errStrangers     = frame.Errorf(frame.Unavailable,
		"this gateway has its limit of %d connections that have shown no token, and this is the oldest; connect again, and send hello at once", maxStrangers)
	errStrangerPersists = frame.Errorf(frame.Unauthorized, "the limit of %d requests without a valid token is reached; get one, and connect again", maxStrangerRequests)
)

// stranger is a connection to a guarded edge that has yet to show a valid token.
type stranger struct {
	place    *list.Element // in Edge.strangers
	due      time.Duration
	requests int
}

// addStranger makes room by closing the oldest. Refusing the newest would let idle sockets lock everyone out.
func (e *Edge) addStranger(c *Conn) {
	if e.strangers.Len() >= maxStrangers {
		e.Abort(e.oldestStranger(), errStrangers)
	}
	c.stranger = &stranger{place: e.strangers.PushBack(c), due: e.now + tokenTimeout}
}

func (e *Edge) oldestStranger() *Conn {
	c, _ := e.strangers.Front().Value.(*Conn)
	return c
}

func (e *Edge) forgetStranger(c *Conn) {
	if c.stranger != nil {
		e.strangers.Remove(c.stranger.place)
		c.stranger = nil
	}
}

func (e *Edge) countStrangersRequest(c *Conn) {
	if c.stranger.requests++; c.stranger.requests >= maxStrangerRequests {
		e.Abort(c, errStrangerPersists)
	}
}

// Unwelcome reports whether the connection was closed before it counted toward any
// limit. The driver must then end it soon, whether or not its peer reads.
func (c *Conn) Unwelcome() bool { return c.closed && !c.seated }
