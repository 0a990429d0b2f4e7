package edge

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/groupserver/groupserver/internal/access"
	"github.com/groupserver/groupserver/internal/frame"
)

var (
	errNoToken    = frame.Errorf(frame.Unauthorized, "this gateway needs a token; send one in hello, or in the header Authorization: Bearer")
	errOtherAgent = frame.Errorf(frame.Forbidden, "the token names another agent than this connection's; open a new connection for it")
	errRechecks   = frame.Errorf(frame.RateLimited,
		"a connection with over %d subscriptions may change its subscribe patterns once in %v; send the token again then", freelyRechecked, recheckEvery)
	errKeyGone = frame.Errorf(frame.Unauthorized, "the key that signed the token has been withdrawn; resume the session with a new token")
)

// Admit gives a connection that was just opened the grant from its request's header. Ask Refusal first.
func (e *Edge) Admit(c *Conn, grant *access.Grant) {
	if refusal := e.adopt(c, grant); refusal != nil {
		e.Abort(c, refusal)
	}
}

// CheckSigner ends the connection unless one of these keys signed its token.
func (e *Edge) CheckSigner(c *Conn, signers []access.Signer) {
	if c.grant != nil && !slices.Contains(signers, c.grant.Signer) {
		e.Abort(c, errKeyGone)
	}
}

// screen says why a well-formed request is not allowed. It runs as requests arrive, and not as
// they go to the group, so that a refresh counts even while a hello waits for a majority.
func (e *Edge) screen(c *Conn, r *frame.Request) *frame.Error {
	if !e.config.Guarded {
		return e.enrolUnproven(c, r)
	}
	switch {
	case r.Grant != nil:
		return e.adopt(c, r.Grant)
	case c.grant != nil:
		return forbid(c.grant, r)
	case r.Op == frame.Hello:
		return errNoToken
	}
	return cmp.Or(c.denial, errNoToken)
}

// adopt puts a grant in force. A connection is one agent's for life.
func (e *Edge) adopt(c *Conn, grant *access.Grant) *frame.Error {
	if c.grant == nil {
		if refusal := e.Refusal(grant.Agent); refusal != nil {
			return refusal
		}
		e.forgetStranger(c)
		e.seat(c)
		e.enrol(c, grant.Agent)
	} else if !bytes.Equal(grant.Agent, c.grant.Agent) {
		return errOtherAgent
	}
	changed := c.grant != nil && !grant.ReadsAs(c.grant)
	if changed && len(c.subscriptions) > freelyRechecked && e.now < c.recheckAt {
		return errRechecks
	}
	if c.grant = grant; c.phase == sessionless {
		c.agent = grant.Agent
	}
	e.expiries.set(c)
	if changed {
		e.recheck(c)
	}
	return nil
}

// recheck ends the subscriptions that the connection's grant does not allow.
func (e *Edge) recheck(c *Conn) {
	c.recheckAt = e.now + recheckEvery
	var refused []string
	for name, s := range c.subscriptions {
		if !c.grant.MaySubscribe(s.channel.name) {
			refused = append(refused, name)
		}
	}
	slices.Sort(refused)
	for _, name := range refused {
		s := c.subscriptions[name]
		e.begin(s, false)
		e.say(c, func(b []byte) []byte {
			return frame.AppendChannelError(b, s.channel.name, forbidReading(c.grant, s.channel.name))
		})
		e.unsubscribe(s)
	}
}

// tokenLife is the milliseconds until the connection's token expires, if it has one.
func (e *Edge) tokenLife(c *Conn) frame.Number {
	if c.grant == nil {
		return frame.Number{}
	}
	return frame.Some(uint64(max(c.grant.Until-e.now, 0).Milliseconds()))
}
