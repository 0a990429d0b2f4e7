package gateway

import (
	"cmp"
	"iter"
	"time"

	"github.com/groupserver/groupserver/internal/access"
	"github.com/groupserver/groupserver/internal/edge"
	"github.com/groupserver/groupserver/internal/frame"
)

var (
	errStopping   = frame.Errorf(frame.Unavailable, "this gateway is stopping; connect again and resume the session")
	errCutOff     = frame.Errorf(frame.Unavailable, "this gateway lost its place in the group; connect again and resume the session")
	errNoMajority = frame.Errorf(codeNoMajority,
		"this gateway has not reached a working majority of the replicas for %v; resume on another, or wait here, where requests keep their place", warnAfter)
)

// client is a socket or an HTTP request that has a connection in the edge. Its methods
// are called with link.mu held, and do not block.
type client interface {
	// wake acts on a change in the edge.
	wake()
	// checkPulse is called once in pingEvery.
	checkPulse(now time.Duration)
	// warn says that the gateway has lost the majority.
	warn()
	// endIn makes its I/O fail after a grace.
	endIn(grace time.Duration)
}

// seat is a client's place in a link.
type seat struct {
	link *link
	conn *edge.Conn
	turn int // its set in link.clients
}

// refusal says why the link takes no new client, or is nil. The agent may be unknown yet.
func (l *link) refusal(agent []byte) *frame.Error {
	l.mu.Lock()
	defer l.unlock()
	return cmp.Or(l.ended, l.edge.Refusal(agent))
}

// agentOf returns nil for no grant.
func agentOf(grant *access.Grant) []byte {
	if grant == nil {
		return nil
	}
	return grant.Agent
}

// attach seats a client, with the grant from its request, if any, or says why not. Once
// seated, the client must call detach, and then running.Done.
func (l *link) attach(c client, at *seat, agent []byte, grant *access.Grant, open func() *edge.Conn) *frame.Error {
	l.lockAndExpire()
	defer l.unlock()
	if refusal := cmp.Or(l.ended, l.edge.Refusal(agent)); refusal != nil {
		return refusal
	}
	l.opened++
	*at = seat{link: l, conn: open(), turn: l.opened % len(l.clients)}
	if l.clients[at.turn][c] = at.conn; grant != nil {
		l.edge.Admit(at.conn, grant)
	}
	l.running.Add(1)
	return nil
}

func (l *link) detach(c client, at *seat) {
	l.mu.Lock()
	defer l.unlock()
	delete(l.clients[at.turn], c)
	l.edge.Close(at.conn)
}

func (l *link) everyClient() iter.Seq[client] {
	return func(yield func(client) bool) {
		for _, set := range l.clients {
			for c := range set {
				if !yield(c) {
					return
				}
			}
		}
	}
}

// watchMajority warns the clients once in each outage. An idle subscriber has no request
// that would time out, and could not tell a cut-off gateway from a quiet channel.
func (l *link) watchMajority(serving bool) (warned bool) {
	const patience = int(warnAfter / tickEvery) // In ticks, so that a pause of our own counts for one.
	if serving {
		l.ticksToWarning = patience
	} else if l.ticksToWarning > 0 {
		if l.ticksToWarning--; l.ticksToWarning == 0 {
			for c := range l.everyClient() {
				c.warn()
			}
			return true
		}
	}
	return false
}

// logMajority tells the operator of an outage when the clients are told, and of its end.
func (g *Gateway) logMajority(serving, warned bool) {
	switch {
	case warned && !g.inOutage:
		g.inOutage = true
		g.log.Warn("gateway hears no working majority, so its clients' requests wait; check the replicas and the network to them")
	case serving && g.inOutage:
		g.inOutage = false
		g.log.Info("gateway hears a working majority again")
	}
}

// shutdown gives every client the reason, and a moment to take it.
func (l *link) shutdown(reason *frame.Error) {
	l.mu.Lock()
	defer l.unlock()
	l.ended = reason
	l.edge.Shutdown(reason)
	for c := range l.everyClient() {
		c.endIn(closeGrace)
	}
}
