// Package transfer copies blobs (records, and parts of snapshots) between replicas
// over datagrams. The receiver pulls, so a slow link sets its own pace. It does no I/O.
package transfer

import (
	"time"

	"github.com/groupserver/groupserver/internal/link"
	"github.com/groupserver/groupserver/internal/stream"
	"github.com/groupserver/groupserver/internal/timing"
	"github.com/groupserver/groupserver/internal/wire"
)

const (
	// blobSize is the most that a replica asks for at a time. A slow link gets smaller
	// blobs, so that a failure loses little.
	blobSize       = 1 << 20
	windowsPerBlob = 16

	minWindow  = 8 * wire.MaxChunk
	firstRetry = 10 * time.Millisecond
	maxRetry   = 250 * time.Millisecond
	// giveUpAfter is how long a donor may stay silent.
	giveUpAfter = 1500 * time.Millisecond
)

// Result is a blob, or the reason for having none.
type Result struct {
	Blob    []byte // nil on failure
	Short   bool   // it is far below the size asked for, so the donor had no more
	Refused bool   // the donor answered that it does not have the subject
}

// Fetcher fetches one blob at a time.
type Fetcher struct {
	link      link.Link
	serial    uint64
	window    int
	maxWindow int
	gap       timing.Peak // between asking and the first piece
	*fetch                // nil when idle
}

type fetch struct {
	donor   wire.Replica
	subject wire.Subject
	done    func(now time.Duration, r Result)

	inbox    stream.Inbox
	size     uint64
	roundEnd uint64 // the end of the last span asked for
	heardAt  time.Duration
	askedAt  time.Duration
	silences int

	unanswered   bool // no piece has come since firstAskedAt
	firstAskedAt time.Duration
}

// NewFetcher takes a serial that no earlier life of this replica has used, and the bytes that its socket can hold.
func NewFetcher(l link.Link, serial uint64, capacity int) *Fetcher {
	return &Fetcher{link: l, serial: serial, window: 4 * minWindow, maxWindow: min(max(capacity/2, minWindow), blobSize)}
}

// Start begins a fetch, in place of any other. Done is called unless the fetch is cancelled.
func (f *Fetcher) Start(now time.Duration, donor wire.Replica, subject wire.Subject, done func(now time.Duration, r Result)) {
	f.serial++
	subject.Limit = min(windowsPerBlob*f.window, blobSize)
	f.fetch = &fetch{donor: donor, subject: subject, done: done, size: wire.MaxBlob, heardAt: now}
	f.ask(now)
}

// Cancel forgets the fetch under way.
func (f *Fetcher) Cancel() { f.fetch = nil }

// Busy reports whether a fetch is under way.
func (f *Fetcher) Busy() bool { return f.fetch != nil }

func (f *Fetcher) ask(now time.Duration) {
	spans := f.inbox.Missing(min(f.size, f.inbox.Whole()+uint64(f.window)))
	if !f.unanswered {
		f.unanswered, f.firstAskedAt = true, now
	}
	f.roundEnd, f.askedAt = spans[len(spans)-1].End, now
	f.link.ToReplica(f.donor, &wire.Fetch{Serial: f.serial, Subject: f.subject, Spans: spans})
}

// Receive takes a piece.
func (f *Fetcher) Receive(now time.Duration, from wire.ReplicaID, m *wire.Piece) {
	if f.fetch == nil || from != f.donor.ID {
		return
	}
	if m.Serial != f.serial {
		f.askedAt = now // The link is still busy, and asking again would only queue more behind this.
		return
	}
	if m.Size == 0 {
		f.finish(now, Result{Refused: true})
		return
	}
	if f.size != wire.MaxBlob && f.size != uint64(m.Size) { // The donor has read it again, and found other bytes.
		f.finish(now, Result{})
		return
	}
	if f.unanswered {
		f.gap.Observe(now, min(now-f.firstAskedAt, maxRetry))
	}
	f.size, f.heardAt, f.silences, f.unanswered = uint64(m.Size), now, 0, false
	if f.inbox.WholeFrom(m.Offset) >= m.Offset+uint64(len(m.Bytes)) {
		return // A duplicate ends no round, or each would breed more.
	}
	f.inbox.Put(m.Offset, m.Bytes)
	roundEnd := min(f.roundEnd, f.size)
	switch {
	case f.inbox.Whole() >= f.size:
		f.finish(now, Result{Blob: unseal(f.inbox.Slice(0, f.size)), Short: int(f.size) < f.subject.Limit/2})
	case f.inbox.Whole() >= roundEnd:
		f.window = min(f.window+f.window/2, f.maxWindow)
		f.ask(now)
	case m.Offset+uint64(len(m.Bytes)) == roundEnd:
		f.askAfterLoss(now)
	}
}

func (f *Fetcher) askAfterLoss(now time.Duration) {
	f.window = max(f.window*3/4, minWindow)
	f.ask(now)
}

func (f *Fetcher) finish(now time.Duration, r Result) {
	done := f.done
	f.fetch = nil
	done(now, r)
}

// Deadline is when Advance must next be called.
func (f *Fetcher) Deadline() time.Duration {
	if f.fetch == nil {
		return timing.Never
	}
	last := max(f.heardAt, f.askedAt)
	return last + timing.Doubled(max(firstRetry, 2*f.gap.Value(last)), f.silences, maxRetry)
}

// Advance asks again, or gives up, when the donor is silent.
func (f *Fetcher) Advance(now time.Duration) {
	switch {
	case now < f.Deadline():
	case now-f.heardAt > giveUpAfter:
		f.finish(now, Result{})
	default:
		f.silences++
		f.askAfterLoss(now)
	}
}
