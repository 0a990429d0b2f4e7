//go:build unix

package e2e

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/agent"
)

const (
	ledgerChannel = "ledger"
	writerWindow  = 32                   // Publishes under way for each writer.
	writerPace    = 2 * time.Millisecond // Leaves the processors to the group.
)

// ledger keeps a group under load, and remembers what the group promised.
// Its clients use each of the routes: the front gateway alone, which outlives
// the replicas, and the replicas' own gateways, which die with them.
type ledger struct {
	t         *testing.T
	group     *group
	writers   []*writer
	followers []*follower
	stop      chan struct{}
	writing   atomic.Int64
}

func startLedger(g *group) *ledger {
	g.t.Helper()
	l := &ledger{t: g.t, group: g, stop: make(chan struct{})}
	own := g.gateways()[1:]
	backward := slices.Clone(own)
	slices.Reverse(backward)
	var clients sync.WaitGroup
	g.t.Cleanup(clients.Wait)
	for i, route := range [][]*node{{&g.front}, own, backward} {
		w := &writer{id: i, client: dial(g.t, route...)}
		f := &follower{client: dial(g.t, route...)}
		_, err := f.client.Subscribe(patient(g.t), ledgerChannel, new(uint64(0)))
		must(g.t, err)
		l.writers, l.followers = append(l.writers, w), append(l.followers, f)
		l.writing.Add(1)
		clients.Go(func() { l.report("follower", i, f.run(g.t.Context())) })
		clients.Go(func() {
			l.report("writer", i, w.run(g.t.Context(), l.stop))
			l.writing.Add(-1)
		})
	}
	return l
}

func (l *ledger) report(role string, id int, err error) {
	if err != nil && l.t.Context().Err() == nil {
		l.t.Errorf("%s %d: %v", role, id, err)
	}
}

// advance waits until every writer has had answers to publishes that it sent after this call.
func (l *ledger) advance() {
	l.t.Helper()
	var targets []int
	for _, w := range l.writers {
		targets = append(targets, len(w.offsets.snapshot())+2*writerWindow)
	}
	for i, w := range l.writers {
		await(l.t, func() error {
			answered := len(w.offsets.snapshot())
			return unless(answered >= targets[i], "writer %d is stuck at %d answers", i, answered)
		})
	}
}

// verify ends the load. It then demands exactly the answered events, in the
// answered order, from every follower and from the history at every running gateway.
func (l *ledger) verify() {
	l.t.Helper()
	close(l.stop)
	await(l.t, func() error { return unless(l.writing.Load() == 0, "some publishes are still unanswered") })
	var answers [][]uint64
	for _, w := range l.writers {
		answers = append(answers, w.offsets.snapshot())
	}
	book, err := newBook(answers)
	must(l.t, err)
	for i, f := range l.followers {
		await(l.t, func() error {
			events := f.events.snapshot()
			return unless(len(events) > 0 && events[len(events)-1].Offset >= uint64(len(book)), "follower %d has %d of %d events", i, len(events), len(book))
		})
		if err := book.audit(f.events.snapshot()); err != nil {
			l.t.Fatalf("follower %d: %v", i, err)
		}
	}
	for _, n := range l.group.gateways() {
		if !n.running() {
			continue
		}
		if err := book.audit(history(l.t, n, ledgerChannel)); err != nil {
			l.t.Fatalf("history at %s: %v", n.name, err)
		}
	}
	l.t.Logf("%d events intact", len(book))
}

// history reads all that a channel holds.
func history(t *testing.T, n *node, channel string) []agent.Event {
	t.Helper()
	client, ctx := dial(t, n), patient(t)
	defer client.Close()
	last, err := client.Subscribe(ctx, channel, new(uint64(0)))
	must(t, err)
	events := make([]agent.Event, last)
	for i := range events {
		if events[i], err = client.Next(ctx); err != nil {
			t.Fatalf("reading event %d of %d at %s: %v", i+1, last, n.name, err)
		}
	}
	return events
}

type writer struct {
	id      int
	client  *agent.Client
	offsets journal[uint64] // The answers, in the order of publishing.
}

func entry(writer, number int) string {
	return fmt.Sprintf(`{"writer":%d,"number":%d}`, writer, number)
}

// run publishes until stop is closed, and then collects the remaining answers.
func (w *writer) run(ctx context.Context, stop <-chan struct{}) error {
	var window []*agent.Call
	collect := func(keep int) error {
		for ; len(window) > keep; window = window[1:] {
			offset, err := window[0].Wait(ctx)
			if err != nil {
				return err
			}
			w.offsets.add(offset)
		}
		return nil
	}
	for number := 0; ; number++ {
		select {
		case <-stop:
			return collect(0)
		case <-time.After(writerPace):
		}
		call, err := w.client.Publish(ctx, ledgerChannel, []byte(entry(w.id, number)))
		if err != nil {
			return err
		}
		window = append(window, call)
		if err := collect(writerWindow - 1); err != nil {
			return err
		}
	}
}

type follower struct {
	client *agent.Client
	events journal[agent.Event]
}

func (f *follower) run(ctx context.Context) error {
	for {
		event, err := f.client.Next(ctx)
		if err != nil {
			return err
		}
		f.events.add(event)
	}
}

// journal is a list that one goroutine extends while others look.
type journal[T any] struct {
	mu    sync.Mutex
	items []T
}

func (j *journal[T]) add(item T) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.items = append(j.items, item)
}

func (j *journal[T]) snapshot() []T {
	j.mu.Lock()
	defer j.mu.Unlock()
	return slices.Clip(j.items)
}
