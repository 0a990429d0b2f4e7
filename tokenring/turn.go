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
	acked := r.acknowledge(t)
	news = r.cfg.Host.Board(now, t) || news
	news = r.appendRecord(now, t) || news
	if r.suspectLaggards(now) {
		return false
	}
	othersWait := !r.owes(t, r.seat) && r.anyOwes(t)
	if !news && !othersWait && (!acked || r.ballotIsNear(t)) && now < r.turnDeadline() {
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

// acknowledge vouches for what is synced (rule 3), and commits what all have vouched for (rule 4).
func (r *Ring) acknowledge(t *wire.Token) (news bool) {
	own := &t.Seats[r.seat]
	if synced := min(r.stored, r.cfg.Log.Durable(), t.End()); synced > own.Acked {
		own.Acked, news = synced, true
	}
	commit := t.End()
	for _, seat := range t.Seats {
		commit = min(commit, seat.Acked)
	}
	r.cfg.Log.CommitTo(commit)

	// This member may know of a later commit than a regenerated token does.
	commit = r.cfg.Log.Commit()
	t.Records, t.Commit = t.Records[commit-t.Commit:], commit
	for i := range t.Seats {
		t.Seats[i].Acked = max(t.Seats[i].Acked, commit)
	}
	return news
}

func (r *Ring) pass(now time.Duration, t *wire.Token) {
	t.Hop++
	r.cfg.Link.ToView(r.view, t)
	r.heed(now, t)
	if r.draft == nil {
		r.resendAt = now + r.hold(t) + r.slack(now)/resendsPerSlack
	}
}

// owes reports whether the ring is waiting for something from the member at a seat.
func (r *Ring) owes(t *wire.Token, seat int) bool {
	return t.Seats[seat].Acked < t.End() || t.Seats[seat].Clock == 0 || r.cfg.Host.Owes(t, seat)
}

func (r *Ring) anyOwes(t *wire.Token) bool {
	for seat := range t.Seats {
		if r.owes(t, seat) {
			return true
		}
	}
	return false
}

// hold is the longest that the holder of a token keeps it. Doubt about a member is settled at the busy pace.
func (r *Ring) hold(t *wire.Token) time.Duration {
	if r.anyOwes(t) || slices.ContainsFunc(t.Seats, func(s wire.Seat) bool { return s.Trust < fullTrust }) {
		return busyHold
	}
	return r.restingHold(t)
}

func (r *Ring) restingHold(t *wire.Token) time.Duration {
	// A longer lap would lose elapsed time.
	return min(max(t.Elapsed-r.cfg.Log.State().Elapsed, idleHold), longestHold, maxElapsedStep/time.Duration(len(t.Seats)+1))
}
