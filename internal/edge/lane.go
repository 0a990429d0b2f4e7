package edge

import (
	"cmp"
	"errors"
	"slices"

	"github.com/groupserver/groupserver/internal/causal"
	"github.com/groupserver/groupserver/internal/frame"
	"github.com/groupserver/groupserver/internal/hubwire"
)

var (
	errCausalDeleted = frame.Errorf(hubwire.NotFound.String(), "the causal channel was deleted before this event could go; make it again, or publish elsewhere")
	errAfterBye      = frame.Errorf(frame.SessionExpired, "the session has ended with bye; say hello on a new connection to start another")
)

// lane is a connection's requests that wait for other gateways. It is apart from the
// queue, whose head stands still while the group has no majority.
type lane struct {
	turns  []turn       // by number
	listed bool         // the connection is in mesh.speakers
	round  causal.Round // of the Sync that a resumed session's publishes follow
	lastID uint64       // of its publishes so far
}

// turn is a causal publish, or the start of a causal subscription.
type turn struct {
	number uint64
	round  causal.Round // it waits for this one

	subscription *subscription

	channel  *causalChannel
	body     []byte
	id       frame.Number
	refusal  *frame.Error
	unheeded bool // the client has been told timeout
	returned bool // it has been to the group
}

func (t *turn) cost() int { return requestOverhead + len(t.body) }

func (c *Conn) laneLen() int {
	if c.lane == nil {
		return 0
	}
	return len(c.lane.turns)
}

// speak takes a publish that needs no group. It leaves any other request to the queue.
func (e *Edge) speak(c *Conn, r *frame.Request) bool {
	if r.Op != frame.Publish || r.Refusal != nil || c.phase != inSession && c.phase != sessionless || len(r.IdempotencyKey) > 0 {
		return false
	}
	channel := e.causalNamed(r.Channel)
	if channel == nil {
		return false
	}
	q := translate(r)
	c.numbered++
	t := turn{number: c.numbered, channel: channel, id: r.ID}
	if err := q.CheckCausal(); err != nil {
		t.refusal = &frame.Error{Code: frame.BadRequest, Message: err.Error()}
	} else if e.overRate(c, r) {
		t.refusal = e.errRate
	}
	if t.refusal != nil { // In the queue it would stay until an outage ends, and enough of them would stop the connection.
		e.addTurn(c, t)
	} else {
		e.addPublish(c, t, r.Channel, r.Data, r.Binary)
	}
	e.settle(c)
	return true
}

// onReturned takes a publish that went to the group before its channel was known to be causal.
func (e *Edge) onReturned(c *Conn, p *pending, m *hubwire.Message) error {
	channel := e.causalNamed(m.Channel)
	if channel == nil || p.op != frame.Publish {
		return errors.New("the group returned a request that is no causal publish")
	}
	t := turn{number: p.number, channel: channel, id: p.id, unheeded: !p.answerable(), returned: true}
	e.addPublish(c, t, m.Channel, m.Event.Data, m.Event.Binary)
	return nil
}

func (e *Edge) addPublish(c *Conn, t turn, channel, data []byte, binary bool) {
	event := hubwire.CausalEvent{
		Channel: channel, Incarnation: t.channel.incarnation,
		Event: hubwire.Event{Time: e.config.UnixMillis(), Sender: c.agent, Binary: binary, Data: data},
	}
	t.body = event.Append(make([]byte, 0, len(channel)+len(c.agent)+len(data)+causalHeader))
	l := c.openLane()
	if resumed := c.handle != c.fence; resumed && l.round == 0 {
		l.round = e.mesh.sync() // So it follows all that the client saw or sent on its last gateway.
	}
	t.round = l.round
	e.addTurn(c, t)
}

func (c *Conn) openLane() *lane {
	if c.lane == nil {
		c.lane = new(lane)
	}
	return c.lane
}

func (e *Edge) addTurn(c *Conn, t turn) {
	l := c.openLane()
	at, _ := slices.BinarySearchFunc(l.turns, t.number, func(t turn, number uint64) int { return cmp.Compare(t.number, number) })
	l.turns = slices.Insert(l.turns, at, t)
	e.addLaneCost(c, t.cost())
}

func (e *Edge) addLaneCost(c *Conn, cost int) {
	e.mesh.lanes.bytes += cost
	e.addBacklog(c, cost)
}

// runLane takes the turns that may go, and lists the connection if any is left.
func (e *Edge) runLane(c *Conn) {
	l, done := c.lane, 0
	for ; done < len(l.turns) && e.takeTurn(c, &l.turns[done]); done++ {
		e.addLaneCost(c, -l.turns[done].cost())
	}
	if clear(l.turns[:done]); done == len(l.turns) {
		l.turns = nil
	} else if l.turns = l.turns[done:]; !l.listed {
		l.listed, e.mesh.speakers = true, append(e.mesh.speakers, c)
	}
}

// serveSpeakers puts those that have got on behind those that have not, so that all share what room there is.
func (e *Edge) serveSpeakers() {
	var served []*Conn
	e.mesh.speakers = slices.DeleteFunc(e.mesh.speakers, func(c *Conn) bool {
		before := c.laneLen()
		e.settle(c)
		if c.lane.listed = c.laneLen() > 0; c.lane.listed && c.laneLen() < before {
			served = append(served, c)
		}
		return !c.lane.listed || c.laneLen() < before
	})
	e.mesh.speakers = append(e.mesh.speakers, served...)
}

func (e *Edge) takeTurn(c *Conn, t *turn) bool {
	switch {
	case t.round > e.mesh.synced:
		return false
	case t.subscription != nil:
		e.begin(t.subscription, t.round > e.mesh.complete)
	case !e.mayPass(c, t):
		return false
	case t.refusal != nil:
		e.refuseTurn(c, t, t.refusal)
	case t.channel.deleted:
		e.refuseTurn(c, t, errCausalDeleted)
	default:
		return e.publishCausal(c, t)
	}
	return true
}

// mayPass reports whether a publish need wait no longer for the earlier requests that are with the group.
func (e *Edge) mayPass(c *Conn, t *turn) bool {
	outage := false
	for i := 0; i < c.queue.len() && c.queue.at(i).number < t.number; i++ {
		p := c.queue.at(i)
		if p.op == frame.Ping || p.stage == decided { // These change nothing.
			continue
		}
		if outage = outage || p.waited || e.now >= p.due-AnswerTimeout+passAfter; !outage {
			return false
		}
		if p.op == frame.Publish && p.causalNews != e.mesh.news { // It may yet be returned, and is then part of the causal order.
			return false
		}
	}
	return true
}

func (e *Edge) publishCausal(c *Conn, t *turn) bool {
	event := causal.Event{Body: t.body}
	// If its channel became causal only after a later publish had passed it, its id would pass for a resend's.
	if passed := t.returned && t.id.Value < c.lane.lastID; t.id.Set && !passed {
		event.Session, event.Request = c.handle, t.id.Value
	}
	switch err := e.mesh.node.Publish(event); {
	case errors.Is(err, causal.ErrFull):
		return false
	case err != nil:
		e.refuseTurn(c, t, frame.Errorf(frame.TooLarge, "data may have up to %d bytes; split it, or send a reference to it", frame.MaxData))
		return true
	}
	e.stirred, c.lane.lastID = true, max(c.lane.lastID, t.id.Value)
	if t.id.Set && !t.unheeded {
		e.say(c, func(b []byte) []byte { return frame.AppendCausalPublished(b, t.id.Value) })
	}
	return true
}

func (e *Edge) refuseTurn(c *Conn, t *turn, reason *frame.Error) {
	if !t.unheeded {
		e.sayError(c, t.id, reason)
	}
}

// cutLane refuses the publishes after a request's number, since the session is no longer this connection's.
func (e *Edge) cutLane(c *Conn, after uint64, reason *frame.Error) {
	if c.lane != nil {
		c.lane.turns = slices.DeleteFunc(c.lane.turns, func(t turn) bool {
			cut := t.number > after && t.subscription == nil
			if cut {
				e.refuseTurn(c, &t, reason)
				e.addLaneCost(c, -t.cost())
			}
			return cut
		})
	}
}
