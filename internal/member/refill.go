package member

import (
	"errors"
	"time"

	"github.com/groupserver/groupserver/internal/snapshot"
	"github.com/groupserver/groupserver/internal/transfer"
	"github.com/groupserver/groupserver/internal/wire"
)

// refill fetches a peer's voted snapshot, and then the files of it that are missing
// here. When a donor fails or moves on, it starts over with what it has gathered.
type refill struct {
	from    wire.Index // the oldest snapshot that will do
	files   *snapshot.Refill
	working bool
	tries   int
	retryAt time.Duration
	idleAt  time.Duration // since when there has been no donor; zero if there is one

	donor  wire.Replica
	parts  snapshot.Gatherer
	target *snapshot.Snapshot
}

func (m *Member) advanceRefill(now time.Duration) {
	r := m.refill
	if r == nil || r.working || now < r.retryAt || m.fetcher.Busy() {
		return
	}
	donors := m.recovery.SnapshotDonors(now, r.from)
	switch {
	case len(donors) > 0:
		if r.files == nil {
			r.files = m.execution.store.Refill()
		}
		r.working, r.idleAt, r.donor, r.parts = true, 0, donors[r.tries%len(donors)], snapshot.Gatherer{}
		m.fetchSnapshotPart(now)
	case r.idleAt == 0:
		r.idleAt = now
	case now-r.idleAt > refillPatience:
		m.cfg.Logger.Warn("no peer that can be reached has a snapshot to refill from; start one that is sound, since this replica cannot serve without")
		m.end(now, &Exit{Memory: m.memory})
	}
}

func (r *refill) retry(now time.Duration) {
	r.working, r.tries, r.retryAt = false, r.tries+1, now+refillRetry
}

func (m *Member) fetchSnapshotPart(now time.Duration) {
	r := m.refill
	subject := wire.Subject{Kind: wire.SnapshotPart, Index: r.from, Offset: r.parts.Len()}
	m.fetcher.Start(now, r.donor, subject, func(now time.Duration, result transfer.Result) {
		if !r.parts.Add(result.Blob) {
			r.retry(now)
			return
		}
		if !r.parts.Whole() {
			m.fetchSnapshotPart(now)
			return
		}
		var err error
		if r.target, err = r.parts.Decode(); err != nil {
			r.retry(now)
			return
		}
		m.storeFilePart(wire.Subject{}, nil)
	})
}

// storeFilePart has the service's worker write a part, and then find the next or commit the refill.
func (m *Member) storeFilePart(subject wire.Subject, part []byte) {
	var (
		r    = m.refill
		more bool
		err  error
	)
	run := func() {
		if part != nil {
			err = r.files.Write(subject, part)
		} else { // The target is new, and retention may have replaced files of the last.
			err = r.files.Prune(r.target)
		}
		if err == nil {
			subject, more, err = r.files.Next(r.target)
		}
		if err == nil && !more {
			err = errors.Join(m.execution.executor.Close(), r.files.Commit(r.target))
		}
	}
	m.execution.errands = append(m.execution.errands, &Job{run, func(now time.Duration) {
		switch {
		case errors.Is(err, snapshot.ErrBadCopy):
			m.cfg.Logger.Warn("a fetched file was no good", "donor", r.donor.Name, "error", err)
			r.retry(now)
		case err != nil:
			m.cfg.Logger.Error("a fetched snapshot could not be stored", "error", err)
			m.end(now, m.memory.Fail(nil))
		case more:
			m.fetchFilePart(now, subject)
		default:
			m.cfg.Logger.Info("refilled from a snapshot", "donor", r.donor.Name, "record", r.target.Verdict.Index)
			m.memory.verify = false
			m.end(now, &Exit{Memory: m.memory})
		}
	}})
}

func (m *Member) fetchFilePart(now time.Duration, subject wire.Subject) {
	m.fetcher.Start(now, m.refill.donor, subject, func(now time.Duration, result transfer.Result) {
		if result.Blob == nil {
			m.refill.retry(now)
		} else {
			m.storeFilePart(subject, result.Blob)
		}
	})
}
