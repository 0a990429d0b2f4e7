package tokenring

import (
	"time"

	"github.com/groupserver/groupserver/internal/journal"
	"github.com/groupserver/groupserver/internal/link"
	"github.com/groupserver/groupserver/internal/timing"
	"github.com/groupserver/groupserver/internal/wire"
)

// Host is the rest of a member, which rides on the token.
type Host interface {
	// Heard shows a token that the ring has heeded or sent. It must not be changed.
	Heard(now time.Duration, t *wire.Token)
	// Board lets the holder add to W, A and its seat, and reports whether others are waiting for that.
	Board(now time.Duration, t *wire.Token) bool
	// Owes reports whether a vote is waiting for the member at a seat.
	Owes(t *wire.Token, seat int) bool
	// Agenda returns a control to log, and whether a record is wanted even with no request to order.
	Agenda(now time.Duration, t *wire.Token) (wire.Control, bool)
	// Late says that the successor has kept the token too long, or never got it.
	Late()
	// Suspect says that the ring cannot go on with these members. The host must Stop it.
	Suspect(now time.Duration, members []wire.Replica, cause wire.Cause)
}

// Config connects a Ring.
type Config struct {
	Self wire.ReplicaID
	Log  *journal.Journal
	Link link.Link
	Host Host
	// OverlapBytes is how many bytes of requests are worth a record while another is still open.
	OverlapBytes int
}

// Ring is one member's part in the ordering.
type Ring struct {
	cfg   Config
	pool  pool
	delay timing.Peak
	*lap  // nil outside a view
}

// lap is all that lasts for one view.
type lap struct {
	view *wire.View
	seat int

	token    *wire.Token // the newest heeded, made or sent; nil before the first
	tokenAt  time.Duration
	draft    *wire.Token // while holding: the token to pass on
	resendAt time.Duration
	resent   bool
	deadline time.Duration

	stored wire.Index // the log agrees with the token up to here
	repair backoff
	acked  []wire.Index // by seat: what is known to be acknowledged in the token's generation
	told   told

	trustChangedAt []time.Duration
	lag            []lag
	clock          groupClock
	decidedAt      time.Duration // when the vote last advanced, or had nothing left to decide
}

// New returns a ring that is in no view. It already gathers requests.
func New(cfg Config) *Ring {
	return &Ring{cfg: cfg, pool: newPool(cfg.Log.State(), cfg.Link)}
}

// Enter makes the ring heed the tokens of a view that is installed.
func (r *Ring) Enter(now time.Duration, view *wire.View) {
	n := len(view.Members)
	r.lap = &lap{
		view: view, seat: view.Seat(r.cfg.Self), resendAt: timing.Never, deadline: timing.Never,
		acked: make([]wire.Index, n), trustChangedAt: make([]time.Duration, n), lag: make([]lag, n),
		clock: newGroupClock(now, n), decidedAt: now - stuckAfter,
	}
}

// Begin makes the view's first token, once every member has installed it. That commits the base (rule 11).
func (r *Ring) Begin(now time.Duration) {
	base := r.cfg.Log.End().Index
	t := &wire.Token{Epoch: r.view.Epoch, Hop: uint64(r.seat), Commit: base, Seats: make([]wire.Seat, len(r.view.Members))}
	for i := range t.Seats {
		t.Seats[i] = wire.Seat{Trust: fullTrust, Acked: base}
	}
	r.heed(now, t)
}

// Stop makes the ring ignore its view from now on.
func (r *Ring) Stop() { r.lap = nil }

// Serving reports whether requests are being ordered and voted on.
func (r *Ring) Serving(now time.Duration) bool { return r.lap != nil && now-r.decidedAt < stuckAfter }

// Receive takes a token, an acknowledgement, requests, or a member's wish for repair.
func (r *Ring) Receive(now time.Duration, from wire.ReplicaID, message wire.Message) {
	switch m := message.(type) {
	case *wire.Token:
		r.onToken(now, m)
	case *wire.Ack:
		r.onAck(from, m)
	case *wire.Data:
		r.pool.put(now, m)
	case *wire.Want:
		if r.lap != nil && r.view.Seat(from) >= 0 {
			r.pool.supply(r.view.Members[r.view.Seat(from)], m)
		}
	}
}

func (r *Ring) onToken(now time.Duration, t *wire.Token) {
	if r.lap == nil || t.Epoch != r.view.Epoch || len(t.Seats) != len(r.view.Members) {
		return
	}
	if r.token != nil {
		r.measure(now, t)
		if !t.NewerThan(r.token) {
			return
		}
	}
	// No sound member sends such a token. Its sender ends up suspect, and takes nobody with it.
	if t.Commit > r.cfg.Log.End().Index || t.End() < r.cfg.Log.Commit() {
		return
	}
	r.heed(now, t)
}

// heed makes a token the newest known.
func (r *Ring) heed(now time.Duration, t *wire.Token) {
	previous := r.token
	r.token, r.tokenAt, r.draft, r.resendAt, r.resent = t, now, nil, timing.Never, false
	r.cfg.Log.CommitTo(t.Commit)
	if previous == nil || previous.Generation != t.Generation {
		r.stored, r.told = 0, told{} // Another generation may order other records.
		clear(r.acked)
	}
	if t.Verdict.Index >= t.End() || previous != nil && t.Verdict.Index > previous.Verdict.Index {
		r.decidedAt = now
	}
	r.watchSeats(now, previous, t)
	r.clock.observe(now, t)
	if t.Holder() == r.seat {
		r.draft = t.Clone()
	}
	r.cfg.Host.Heard(now, t)
}

// Advance does all that the inputs so far, and the time, call for. Wall is this member's clock in Unix milliseconds.
func (r *Ring) Advance(now time.Duration, wall int64) {
	if r.lap == nil || r.token == nil {
		return
	}
	r.excuseOwnPause(now)
	r.pool.askSenders(now)
	r.store(now)
	if r.draft == nil {
		r.awaitTurn(now)
	}
	// A ring of one passes to itself, until it has nothing to add.
	for passed := true; passed && r.lap != nil && r.draft != nil; {
		passed = r.takeTurn(now, wall)
	}
	if r.lap != nil {
		if r.draft == nil {
			r.tellHolder()
		}
		r.deadline = min(r.turnDeadline(), r.resendAt, r.repair.at())
	}
}

// Deadline is when Advance must next be called.
func (r *Ring) Deadline() time.Duration {
	if r.lap == nil || r.token == nil {
		return timing.Never
	}
	return min(r.deadline, r.pool.gaps.At())
}

// Tidy frees memory that is no longer needed. Call it now and then.
func (r *Ring) Tidy() { r.pool.tidy() }
