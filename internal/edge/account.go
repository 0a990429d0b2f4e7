package edge

import (
	"container/list"
	"slices"
	"time"

	"github.com/groupserver/groupserver/internal/frame"
)

// account is what one agent's connections use together.
type account struct {
	name          string // empty for a connection that names no agent, and has the account to itself
	connections   int
	subscriptions int
	backlog       backlog
	unwritten     unwritten
	heldBack      list.List     // of *Conn, whose events wait for unwritten to fall
	paidUntil     time.Duration // when the rate limit will have made up for its requests
	inLine        int           // its subscriptions in Edge.readers
	deferred      list.List     // those that wait to get there
	resting       bool          // it is in Edge.resting
}

// Refusal says why there is no room for another connection, or is nil. The agent may be unknown yet.
func (e *Edge) Refusal(agent []byte) *frame.Error {
	if e.seated >= e.config.MaxConnections {
		return e.errCrowded
	}
	return e.agentsRefusal(agent)
}

func (e *Edge) agentsRefusal(agent []byte) *frame.Error {
	if a := e.accounts[string(agent)]; a != nil && a.connections >= e.config.MaxAgentConnections {
		return frame.Errorf(frame.LimitExceeded,
			"the agent %s has its limit of %d connections to this gateway (--max-agent-connections); close some, or use another gateway", agent, a.connections)
	}
	return nil
}

func (e *Edge) seat(c *Conn) {
	c.seated = true
	e.seated++
}

// enrolUnproven takes a connection's word for its agent, where there are no tokens.
func (e *Edge) enrolUnproven(c *Conn, r *frame.Request) *frame.Error {
	if c.account != nil || r.Op == frame.Auth || r.Op != frame.Hello && c.phase == denied {
		return nil
	}
	refusal := e.agentsRefusal(r.Agent)
	if refusal == nil {
		e.enrol(c, r.Agent)
	}
	return refusal
}

func (e *Edge) enrol(c *Conn, agent []byte) {
	a := e.accounts[string(agent)]
	if a == nil {
		if a = (&account{name: string(agent)}); a.name != "" {
			e.accounts[a.name] = a
		}
	}
	c.account = a
	a.connections++
	a.backlog.bytes += c.queuedBytes
}

// unseat follows the socket's end.
func (e *Edge) unseat(c *Conn) {
	if !c.seated {
		return
	}
	c.seated = false
	e.seated--
	if a := c.account; a != nil {
		if a.connections--; a.connections == 0 && a.name != "" && !a.resting {
			a.resting, e.resting = true, append(e.resting, a)
		}
	}
}

// sweepAccounts keeps an account while it has debts, so that connecting anew escapes no limit.
func (e *Edge) sweepAccounts() {
	e.resting = slices.DeleteFunc(e.resting, func(a *account) bool {
		if a.connections == 0 {
			if a.backlog.bytes > 0 || a.paidUntil > e.now {
				return false
			}
			delete(e.accounts, a.name)
		}
		a.resting = false
		return true
	})
}

// overRate charges for a request, unless that would exceed the rate limit.
func (e *Edge) overRate(c *Conn, r *frame.Request) bool {
	if e.config.RequestsPerSecond == 0 || r.Op == frame.Bye {
		return false
	}
	if r.ID.Set && !r.Op.Afresh() && r.ID.Value <= c.resumedAt && c.resends < maxAwaited {
		c.resends++ // It may have taken effect, and its sender must be able to learn that.
		return false
	}
	paidUntil := max(c.account.paidUntil, e.now) + time.Second/time.Duration(e.config.RequestsPerSecond)
	if paidUntil > e.now+rateBurst {
		return true
	}
	c.account.paidUntil = paidUntil
	return false
}
