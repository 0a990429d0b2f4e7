package tokenring

import (
	"time"

	"github.com/groupserver/groupserver/internal/wire"
)

// slack is how late a token may be, going by the delays measured.
func (r *Ring) slack(now time.Duration) time.Duration { return max(minSlack, 3*r.delay.Value(now)) }

// measure notes how late a token came.
func (r *Ring) measure(now time.Duration, t *wire.Token) {
	late := now - r.tokenAt - r.restingHold(r.token)
	switch {
	case t.Generation == r.token.Generation && t.Hop == r.token.Hop+1:
	case t.Generation.Counter+1 == r.token.Generation.Counter && t.Hop+1 == r.token.Hop:
		late = r.slack(now) // The token was not lost after all.
	default:
		return
	}
	r.delay.Observe(now, min(late, maxCountedDelay))
}

// excuseOwnPause starts the wait afresh when this member overslept: it cannot tell what others did meanwhile.
func (r *Ring) excuseOwnPause(now time.Duration) {
	if late := now - r.deadline; late > minSlack/2 {
		r.delay.Observe(now, min(late, maxCountedDelay))
		clear(r.lag)
		if r.draft == nil {
			r.tokenAt = now
		}
	}
}

// distance counts the hops from the holder to this member.
func (r *Ring) distance() int {
	n := len(r.view.Members)
	return (r.seat - r.token.Holder() + n) % n
}

// turnDeadline is when the holder passes the token on, and any other member regenerates it.
func (r *Ring) turnDeadline() time.Duration {
	if r.draft != nil {
		return r.tokenAt + r.hold(r.token)
	}
	return r.tokenAt + r.hold(r.token) + time.Duration(r.distance())*r.slack(r.tokenAt)
}

func (r *Ring) awaitTurn(now time.Duration) {
	switch {
	case now >= r.turnDeadline():
		r.regenerate(now)
	case now >= r.resendAt:
		r.cfg.Link.ToReplica(r.view.Members[r.token.Holder()], r.token)
		r.resendAt, r.resent = now+r.slack(now)/resendsPerSlack, true
		r.cfg.Host.Late()
	}
}

// Hop is the number of the newest token's pass, or zero outside a ring.
func (r *Ring) Hop() uint64 {
	if r.lap == nil || r.token == nil {
		return 0
	}
	return r.token.Hop
}

// Overdue reports whether the token that this member passed on has had to be sent again.
func (r *Ring) Overdue() bool { return r.lap != nil && r.resent }

// regenerate takes the turn that the token did not bring (rule 6).
func (r *Ring) regenerate(now time.Duration) {
	t := r.token.Clone()
	t.Generation = wire.Generation{Counter: t.Generation.Counter + 1, Seat: uint8(r.seat)}
	for i := range t.Seats {
		t.Seats[i].Acked = t.Commit // Its owner may since have overwritten what it acknowledged.
	}
	var suspects []wire.Replica
	for ; t.Holder() != r.seat; t.Hop++ {
		silent := &t.Seats[t.Holder()]
		if silent.Trust = max(silent.Trust, 1) - 1; silent.Trust == 0 {
			suspects = append(suspects, r.view.Members[t.Holder()])
		}
	}
	if len(suspects) > 0 {
		r.cfg.Host.Suspect(now, suspects, wire.CauseTokenLost)
		return
	}
	r.heed(now, t)
	r.store(now)
	r.tokenAt = now - longestHold // Others are about to regenerate too, so it goes at once.
}

func (r *Ring) regainTrust(now time.Duration, t *wire.Token) {
	for i := range t.Seats {
		if t.Seats[i].Trust < fullTrust && now-r.trustChangedAt[i] > slacksToRegainTrust*r.slack(now) {
			t.Seats[i].Trust++
		}
	}
}

// lag is how long a member has kept a majority waiting for its acknowledgement.
type lag struct {
	awaited wire.Index // zero while it keeps nobody waiting
	since   time.Duration
	debt    time.Duration
}

func (l *lag) owed(now time.Duration) time.Duration {
	if l.awaited == 0 {
		return l.debt
	}
	return max(0, l.debt+now-l.since-lagGrace)
}

// watchSeats keeps track of changes in trust, and of who is behind the majority.
func (r *Ring) watchSeats(now time.Duration, previous, t *wire.Token) {
	majority := r.ackedByMajority(t)
	for i, seat := range t.Seats {
		if previous == nil || previous.Seats[i].Trust != seat.Trust {
			r.trustChangedAt[i] = now
		}
		l := &r.lag[i]
		if l.awaited > 0 && (seat.Acked >= l.awaited || t.End() < l.awaited) {
			*l = lag{debt: l.owed(now)}
		}
		if l.awaited == 0 && seat.Acked < majority {
			l.awaited, l.since = majority, now
		}
	}
}

func (r *Ring) ackedByMajority(t *wire.Token) (index wire.Index) {
	for _, candidate := range t.Seats {
		count := 0
		for _, seat := range t.Seats {
			if seat.Acked >= candidate.Acked {
				count++
			}
		}
		if count >= r.view.Roster.Majority() {
			index = max(index, candidate.Acked)
		}
	}
	return index
}

// suspectLaggards gives up on a member whose disk holds the others back, and reports whether it did.
func (r *Ring) suspectLaggards(now time.Duration) bool {
	for i := range r.lag {
		if i != r.seat && r.lag[i].awaited > 0 && r.lag[i].owed(now) > maxLagDebt {
			r.cfg.Host.Suspect(now, r.view.Members[i:i+1], wire.CauseSlowMember)
			return true
		}
	}
	return false
}
