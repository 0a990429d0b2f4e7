//go:build unix

package e2e

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/groupserver/groupserver/client"
)

const (
	ledgerChannel = "ledger"
	writerWindow  = 16                    // Publishes under way for each writer.
	writerPace    = 15 * time.Millisecond // Leaves the processors to the group, and to other tests.
	keptLines     = 1 << 14               // The book names a wrong event among this many; among older ones it only notices it.
)

// ledger keeps a group under load, and holds it to what it has said.
type ledger struct {
	t        *testing.T
	group    *group
	book     *book
	timeline *timeline
	routes   []*route
	stop     chan struct{}
	writing  atomic.Int64
}

// route is how far one writer and one follower have got.
type route struct{ sent, answered, followed atomic.Uint64 }

// startLedger puts clients on the front gateway alone, which outlives the
// replicas, and on the replicas' own gateways, which die with them.
func startLedger(g *group) *ledger {
	g.t.Helper()
	own := g.gateways()[1:]
	backward := slices.Clone(own)
	slices.Reverse(backward)
	return startLedgerOn(g, [][]*node{{&g.front}, own, backward})
}

// startLedgerOn gives each list of gateways a writer and a follower.
func startLedgerOn(g *group, routes [][]*node) *ledger {
	g.t.Helper()
	l := &ledger{t: g.t, group: g, book: newBook(), timeline: newTimeline(), stop: make(chan struct{})}
	for i, nodes := range routes {
		r, writer, follower := &route{}, dial(g.t, nodes...), dial(g.t, nodes...)
		events, err := follower.Subscribe(patient(g.t), client.Selection{Channel: ledgerChannel, After: new(uint64(0))})
		must(g.t, err)
		l.routes = append(l.routes, r)
		l.writing.Add(1)
		window := make(chan publish, writerWindow)
		l.spawn(fmt.Sprint("follower ", i), func(ctx context.Context) error { return l.follow(ctx, events, r) })
		l.spawn(fmt.Sprint("writer ", i), func(ctx context.Context) error { return l.write(ctx, writer, uint32(i), r, window) })
		l.spawn(fmt.Sprint("writer ", i), func(ctx context.Context) error { return l.collect(ctx, r, window) })
	}
	return l
}

// spawn runs a client until the test ends at the latest.
func (l *ledger) spawn(name string, run func(context.Context) error) {
	var running sync.WaitGroup
	l.t.Cleanup(running.Wait)
	running.Go(func() {
		if err := run(l.t.Context()); err != nil && l.t.Context().Err() == nil {
			l.t.Errorf("%s, at %s: %v", name, time.Now().Format(clockFormat), err)
		}
	})
}

// rest waits, and reports whether the load goes on.
func (l *ledger) rest(d time.Duration) bool {
	select {
	case <-l.stop:
	case <-l.t.Context().Done():
	case <-time.After(d):
		return true
	}
	return false
}

type publish struct {
	entry     entry
	call      *client.Pending
	operation *operation
}

func (l *ledger) write(ctx context.Context, c *client.Client, id uint32, r *route, window chan<- publish) (err error) {
	defer close(window)
	burst := uint64(1)
	if raceDetector {
		burst = 4 // The same load in fewer batches. Otherwise it alone would use up the processors.
	}
	for r.sent.Load()%burst != 0 || l.rest(writerPace*time.Duration(burst)) {
		p := publish{entry: entry{id, uint32(r.sent.Add(1))}, operation: l.timeline.begin(publishing)}
		if p.call, err = c.PublishAsync(ctx, client.Message{Channel: ledgerChannel, Data: json.RawMessage(p.entry.String())}); err != nil {
			return err
		}
		select {
		case window <- p:
		case <-ctx.Done():
		}
	}
	return nil
}

func (l *ledger) collect(ctx context.Context, r *route, window <-chan publish) error {
	defer l.writing.Add(-1)
	for p := range window {
		receipt, err := p.call.Wait(ctx)
		if err != nil {
			return err
		}
		l.timeline.end(p.operation, receipt.Offset)
		if err := l.book.answered(p.entry, receipt.Offset); err != nil {
			return err
		}
		r.answered.Add(1)
	}
	return nil
}

func (l *ledger) follow(ctx context.Context, events *client.Subscription, r *route) error {
	check := l.book.reader()
	for {
		event, err := events.Next(ctx)
		if err == nil {
			err = check(event)
		}
		if err != nil {
			return err
		}
		r.followed.Store(event.Offset)
	}
}

// advance waits until every writer has had answers to publishes that it sent
// after this call, and every follower has seen what was answered before it.
func (l *ledger) advance() {
	l.t.Helper()
	var targets []uint64
	var answered uint64
	for _, r := range l.routes {
		targets, answered = append(targets, r.sent.Load()+writerWindow), answered+r.answered.Load()
	}
	for i, r := range l.routes {
		await(l.t, func() error {
			return unless(r.answered.Load() >= targets[i], "writer %d is stuck at %d answers", i, r.answered.Load())
		})
	}
	l.awaitFollowers(answered)
	l.book.fold(max(answered, keptLines) - keptLines)
	must(l.t, l.timeline.check())
}

func (l *ledger) awaitFollowers(offset uint64) {
	l.t.Helper()
	for i, r := range l.routes {
		await(l.t, func() error {
			return unless(r.followed.Load() >= offset, "follower %d has %d of %d events", i, r.followed.Load(), offset)
		})
	}
}

// verify ends the load. It then demands exactly the answered events, in the
// answered order, from every follower and from the history at every running gateway.
func (l *ledger) verify() {
	l.t.Helper()
	close(l.stop)
	await(l.t, func() error { return unless(l.writing.Load() == 0, "some publishes are still unanswered") })
	total, err := l.book.balance()
	must(l.t, err)
	l.awaitFollowers(total)
	await(l.t, func() error { return unless(l.timeline.idle(), "some reads are still under way") })
	must(l.t, l.timeline.check())
	for _, n := range l.group.gateways() {
		if !n.running() {
			continue
		}
		if last := l.audit(n); last != total {
			l.t.Fatalf("%s has %d events, and %d were published", n.name, last, total)
		}
	}
	l.t.Logf("%d events intact", total)
}

// audit checks the history at a gateway against the book, and returns its length.
func (l *ledger) audit(n *node) uint64 {
	l.t.Helper()
	return readHistory(l.t, n, ledgerChannel, l.book.reader())
}
