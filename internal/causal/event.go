package causal

import "github.com/groupserver/groupserver/internal/wire"

// eventFormat is the tag of an event's frame in a stream.
const eventFormat = 1

// Event is what a client publishes.
type Event struct {
	// Session and Request tell a resend from a new event, on any gateway. Requests rise within
	// a session. Session is zero for a publish without an id, which nobody resends.
	Session, Request uint64
	// Body is the edge's own: the channel, the agent, the time and the data.
	Body []byte
}

// stamped is an event with all that its gateway had delivered from the others.
type stamped struct {
	Event
	after clock
}

func (e *stamped) appendTo(b []byte) []byte {
	b = wire.AppendUint(wire.AppendUint(b, e.Session), e.Request)
	return append(e.after.appendTo(b), e.Body...)
}

// decodeEvent reads the content of a frame. The body aliases it.
func decodeEvent(format uint64, b []byte) (stamped, error) {
	if format != eventFormat {
		return stamped{}, wire.ErrVersion
	}
	r := wire.NewReader(b)
	var e stamped
	e.Session, e.Request, e.after, e.Body = r.Uint(), r.Uint(), readClock(&r), r.Rest()
	r.Require(len(e.Body) <= maxBody)
	return e, r.Finish()
}
