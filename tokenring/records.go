package tokenring

import (
	"slices"
	"time"

	"github.com/groupserver/groupserver/internal/timing"
	"github.com/groupserver/groupserver/internal/wire"
)

// backoff spaces out requests for the same missing bytes. The zero backoff is at rest.
type backoff struct {
	tries int
	next  time.Duration
}

func (b *backoff) at() time.Duration {
	if b.tries == 0 {
		return timing.Never
	}
	return b.next
}

// due reports whether to ask now. Its first call only starts the wait.
func (b *backoff) due(now, limit time.Duration) bool {
	if b.tries > 0 && now < b.next {
		return false
	}
	b.next = now + timing.Doubled(firstRepair, b.tries, limit)
	b.tries++
	return b.tries > 1
}

// store puts the token's records in the log, as far as their payloads have come (rule 3).
func (r *Ring) store(now time.Duration) {
	t := r.token
	for r.stored = max(r.stored, r.cfg.Log.Commit()); r.stored < t.End(); r.stored++ {
		rec := &t.Records[r.stored-t.Commit]
		if !r.cfg.Log.Holds(rec.Index, rec.Sum) && !r.assemble(rec) {
			r.askMembers(now, t.Records[r.stored-t.Commit:])
			return
		}
		r.repair = backoff{}
	}
	r.repair = backoff{}
}

func (r *Ring) assemble(rec *wire.Record) bool {
	payload, whole := r.pool.gather(rec)
	if !whole {
		return false
	}
	if r.cfg.Log.Put(&wire.Entry{Record: *rec, Payload: payload}) {
		return true
	}
	r.pool.distrust(rec)
	return false
}

// askMembers asks for the payloads that records lack, from each other member in
// turn. It begins with the last to pass the token, since the sender may be gone.
func (r *Ring) askMembers(now time.Duration, records []wire.Record) {
	n := len(r.view.Members)
	if !r.repair.due(now, maxRepairWait) || n == 1 {
		return
	}
	seat := (r.token.Holder() + n - 1 + (r.repair.tries - 2)) % n
	if seat == r.seat {
		seat = (seat + n - 1) % n
	}
	for i, rec := range records {
		for _, run := range rec.Runs {
			if orderedIn(records[i+1:], run.Sender) > 0 {
				continue // Its last run asks for all.
			}
			if missing := r.pool.missing(run); len(missing) > 0 {
				r.cfg.Link.ToReplica(r.view.Members[seat], &wire.Want{Sender: run.Sender, Spans: missing})
			}
		}
	}
}

// appendRecord orders what is waiting, at the token's end (rule 2).
func (r *Ring) appendRecord(now time.Duration, t *wire.Token) bool {
	if r.stored < t.End() || len(t.Records) >= maxOpenRecords || t.End() >= t.Verdict.Index+maxUndecided {
		return false
	}
	stamp, known := r.clock.stamp(now, t, r.cfg.Log.State())
	if !known {
		return false
	}
	e := wire.Entry{Record: wire.Record{
		Index: t.End() + 1, Committed: t.Commit, Stamp: stamp, Elapsed: t.Elapsed.Truncate(time.Millisecond),
	}}
	wanted := false
	// One control at a time, since each is chosen by what is committed.
	if !slices.ContainsFunc(t.Records, func(rec wire.Record) bool { return rec.Control.Kind != wire.ControlNone }) {
		e.Control, wanted = r.cfg.Host.Agenda(now, t)
	}
	room := wire.RecordShare - e.EncodedSize()
	for i := range t.Records {
		room -= t.Records[i].EncodedSize()
	}
	// A small record behind an open one would cost every member a sync, and commit hardly sooner than if it waited.
	if room < 0 || !wanted && len(t.Records) > 0 && r.pool.waiting(t.Records) < r.cfg.OverlapBytes {
		return false
	}
	if e.Runs = r.pool.choose(t.Records, room); len(e.Runs) == 0 && !wanted {
		return false
	}
	r.seal(e, t)
	return true
}

func (r *Ring) seal(e wire.Entry, t *wire.Token) {
	e.Payload, _ = r.pool.gather(&e.Record)
	e.Sum = e.SumAfter(r.cfg.Log.Sum(t.End()))
	if !r.cfg.Log.Put(&e) {
		panic("tokenring: the holder's own record does not follow its log")
	}
	t.Records = append(t.Records, e.Record)
	r.stored = e.Index
}

// orderedIn returns where a sender's last run in these records ends, or zero.
func orderedIn(records []wire.Record, sender wire.SenderID) (end uint64) {
	for i := range records {
		for _, run := range records[i].Runs {
			if run.Sender == sender {
				end = run.End()
			}
		}
	}
	return end
}
