// Package panel votes on the answers of guests: users' services, which may crash,
// hang or fail to be deterministic (rules 16 to 18).
//
// The Panel is replicated state, run by the executor. Each replica has a Juror for
// each guest, which is an ordinary sender of the group: it gets calls as voted output,
// and sends its ballots through the log. So verdicts, voids and convictions follow
// from the log alone, and the first for a call stands through any crash.
package panel

import (
	"slices"
	"time"

	"github.com/groupserver/groupserver/internal/service"
	"github.com/groupserver/groupserver/internal/wire"
)

// Mail carries commands to jurors.
type Mail interface {
	Send(to service.SenderID, data []byte)
	Backlog(to service.SenderID) int
}

// Panel is the votes on all guests. The zero Panel has none.
type Panel struct {
	courts []*court
	due    time.Duration // derived: only the holder's ticks depend on it
}

// Standing is what is held against a replica.
type Standing struct {
	Replica    wire.ReplicaID
	Fault      wire.Fault // zero unless it is convicted and not yet cleared
	Guest      string     // the one at fault
	Unverified bool       // the last comparison of a guest's state did not confirm its own
}

// Declare adds a guest, in its empty state.
func (p *Panel) Declare(name string) {
	if p.court(name) == nil {
		p.courts = append(p.courts, &court{name: name, first: 1, undecided: 1})
	}
}

func (p *Panel) court(name string) *court {
	for _, c := range p.courts {
		if c.name == name {
			return c
		}
	}
	return nil
}

// Delegate admits a call, without waiting for it.
func (p *Panel) Delegate(at service.Moment, d service.Delegation) error {
	c := p.court(d.Guest)
	switch {
	case c == nil:
		return service.ErrUnknownGuest
	case len(d.Data) > service.MaxCall || len(d.Caller) > service.MaxCaller || len(d.Ticket) > service.MaxTicket:
		return service.ErrCallTooLarge
	case d.Owed:
	case at.Elapsed-c.attendedAt > vacantAfter && c.attendedAt > 0:
		return service.ErrUnknownGuest
	case c.failedChecks >= maxFailedChecks:
		return service.ErrGuestSuspended
	case c.weight+len(d.Data) > maxQueued:
		return service.ErrGuestBusy
	}
	call := service.Call{Pos: at.Pos, Time: at.Time, Elapsed: at.Elapsed, Caller: d.Caller, Data: slices.Clone(d.Data)}
	c.admit(at.Elapsed, &item{call: call, ticket: slices.Clone(d.Ticket)})
	return nil
}

// Receive takes a juror's message. One that is malformed, or from an earlier attempt, is ignored.
func (p *Panel) Receive(now time.Duration, from service.SenderID, message []byte) {
	m, err := decodeReport(message)
	if err != nil {
		return
	}
	if m.kind == reportAttach {
		if c := p.court(string(m.bytes)); c != nil {
			c.attach(from, wire.ReplicaID(m.number))
		}
		return
	}
	for _, c := range p.courts {
		for _, s := range c.seats {
			if s.sender == from && s.attempt == m.attempt && s.phase == running {
				c.receive(now, s, m)
			}
		}
	}
}

// SenderExpired unseats a juror whose lease has ended. Its replica is absent, which is no fault.
func (p *Panel) SenderExpired(id service.SenderID) {
	for _, c := range p.courts {
		for _, s := range c.seats {
			if s.sender == id {
				c.stop(s, absent, "")
				s.sender, s.fault = 0, wire.Fault{}
			}
		}
	}
}

// Advance decides what can be decided, and tells the jurors what to do next. It returns notices for the service.
func (p *Panel) Advance(now time.Duration, roster []wire.ReplicaID, mail Mail) []service.Notice {
	if len(p.courts) == 0 {
		return nil
	}
	step := &session{now: now, roster: roster, mail: mail}
	for _, c := range p.courts {
		step.court = c
		step.advance()
	}
	p.due = step.due
	return step.notices
}

// Due is when a timeout of the panel's falls, or zero.
func (p *Panel) Due() time.Duration { return p.due }

// Standings lists the replicas against which something is held.
func (p *Panel) Standings() (standings []Standing) {
	for _, c := range p.courts {
		for _, s := range c.seats {
			unverified := c.lastCheck > 0 && s.verified < c.lastCheck
			if s.fault.Reason == 0 && !unverified {
				continue
			}
			i := slices.IndexFunc(standings, func(other Standing) bool { return other.Replica == s.replica })
			if i < 0 {
				i, standings = len(standings), append(standings, Standing{Replica: s.replica})
			}
			standings[i].Unverified = standings[i].Unverified || unverified
			if s.fault.Reason != 0 && s.fault.Pos >= standings[i].Fault.Pos {
				standings[i].Fault, standings[i].Guest = s.fault, c.name
			}
		}
	}
	return standings
}
