package tokenring

import (
	"slices"
	"time"

	"github.com/groupserver/groupserver/internal/wire"
)

// takeTurn adds this member's part to the token, and reports whether it passed it on.
func (r *Ring) takeTurn(now time.Duration, wall int64) bool {
	t := r.draft
	news := t.Seats[r.seat].Clock == 0
	r.clock.advance(now, wall, t, r.seat, r.Serving(now), r.cfg.Log.State())
	r.acknowledge(t)
	news = r.cfg.Host.Board(now, t) || news
	news = r.appendRecord(now, t) || news
	if r.suspectLaggards(now) {
		return false
	}
	news = news || t.Commit > r.token.Commit && !r.ballotIsNear(t)
	othersWait := !r.needsTurn(t, r.seat) && r.anyNeedsTurn(t)
	if !news && !othersWait && now < r.turnDeadline() {
		return false
	}
	r.regainTrust(now, t)
	r.pass(now, t)
	return true
}

// ballotIsNear reports whether this turn has committed all that was open, and so little that
// it is executed in less time than a hop takes. The ballot then leaves with the commit.
func (r *Ring) ballotIsNear(t *wire.Token) bool {
	size := 0
	for i := range r.token.Records {
		size += r.token.Records[i].PayloadSize()
	}
	return t.Commit == t.End() && size <= quickPayload && r.cfg.Host.Owes(t, r.seat)
}

func (r *Ring) pass(now time.Duration, t *wire.Token) {
	t.Hop++
	r.cfg.Link.ToView(r.view, t)
	r.heed(now, t)
	if r.draft == nil {
		r.resendAt = now + r.hold(t) + r.slack(now)/resendsPerSlack
	}
}

// needsTurn reports whether the ring is waiting for something that the member at a seat can add only as the holder.
func (r *Ring) needsTurn(t *wire.Token, seat int) bool {
	return t.Seats[seat].Clock == 0 || r.cfg.Host.Owes(t, seat)
}

func (r *Ring) anyNeedsTurn(t *wire.Token) bool {
	for seat := range t.Seats {
		if r.needsTurn(t, seat) {
			return true
		}
	}
	return false
}

// hold is the longest that the holder of a token keeps it. Doubt about a member is settled at the busy pace.
func (r *Ring) hold(t *wire.Token) time.Duration {
	if len(t.Records) > 0 || r.anyNeedsTurn(t) || slices.ContainsFunc(t.Seats, func(s wire.Seat) bool { return s.Trust < fullTrust }) {
		return busyHold
	}
	return r.restingHold(t)
}

func (r *Ring) restingHold(t *wire.Token) time.Duration {
	// A longer lap would lose elapsed time.
	return min(max(t.Elapsed-r.cfg.Log.State().Elapsed, idleHold), longestHold, maxElapsedStep/time.Duration(len(t.Seats)+1))
}
