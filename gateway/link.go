package gateway

import (
	"context"
	"crypto/rand"
	"runtime"
	"sync"
	"time"

	"github.com/groupserver/groupserver/internal/edge"
	"github.com/groupserver/groupserver/internal/frame"
)

// link is one identity in the group, with the edge and the clients that depend on it.
type link struct {
	*Gateway // its running counts readers and writers too

	group   group
	unsent  chan struct{} // signals that the edge has requests
	stirred chan struct{} // and that it has work toward other gateways
	failed  chan error    // holds what ends the link from outside its loops

	mu   sync.Mutex // held for a batch at a time, and never across I/O; release it with unlock
	edge *edge.Edge
	// clients has a set for each tick of a round of pings, which spreads them out.
	clients        [pingEvery / tickEvery]map[client]*edge.Conn
	opened         int
	ended          *frame.Error
	answered       bool // the group has sent something
	ticksToWarning int  // zero before the group first serves, and after a warning
}

func (g *Gateway) newLink(to group) *link {
	g.identities.Add(1)
	config := g.limits
	config.Guarded = g.tokens != nil
	config.Random = func(b []byte) { _, _ = rand.Read(b) } // It never fails.
	config.UnixMillis = func() int64 { return time.Now().UnixMilli() }
	l := &link{Gateway: g, group: to, edge: edge.New(config), unsent: make(chan struct{}, 1), stirred: make(chan struct{}, 1), failed: make(chan error, 1)}
	for i := range l.clients {
		l.clients[i] = map[client]*edge.Conn{}
	}
	return l
}

func (l *link) now() time.Duration { return time.Since(l.born) }

// lockAndExpire takes mu for a step that must not serve a token past its time.
func (l *link) lockAndExpire() {
	if l.mu.Lock(); l.tokens != nil {
		l.edge.Expire(l.now())
	}
}

// unlock starts whatever the edge has made ready, and releases mu.
func (l *link) unlock() {
	for c := range l.edge.Woken() {
		if owner, ok := c.Owner.(client); ok {
			owner.wake()
		}
	}
	unsent, stirred := l.edge.HasRequests(), l.edge.Stirred()
	l.mu.Unlock()
	if unsent {
		signal(l.unsent)
	}
	if stirred { // Last, so that it runs before the writers: other gateways wait for it.
		signal(l.stirred)
	}
}

func signal(waiter chan<- struct{}) {
	select {
	case waiter <- struct{}{}:
	default:
	}
}

// serve moves messages to and from the group until the identity or ctx ends, and says why.
func (l *link) serve(ctx context.Context) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	var loops sync.WaitGroup
	loops.Go(func() { cancel(l.send(ctx)) })
	loops.Go(func() { cancel(l.receive(ctx)) })
	l.keepTime(ctx)
	loops.Wait()
	return context.Cause(ctx)
}

// send passes on, together, all that the connections submitted during the send before.
func (l *link) send(ctx context.Context) error {
	var batch edge.Requests
	var requests [][]byte
	for first := true; ; first = false {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case err := <-l.failed:
			return err
		case <-l.unsent:
		}
		if first {
			if err := l.introduce(ctx); err != nil {
				return err
			}
		}
		runtime.Gosched() // Other readers with input add to this batch first. With none, it returns at once.
		l.mu.Lock()
		l.edge.TakeRequests(&batch)
		l.unlock()
		requests = batch.AppendTo(requests[:0])
		for rest := requests; len(rest) > 0; {
			count := countForOneSend(rest)
			if err := l.group.Send(ctx, rest[:count]...); err != nil {
				return err
			}
			clear(rest[:count])
			rest = rest[count:]
		}
	}
}

func countForOneSend(requests [][]byte) (count int) {
	for size := 0; count < len(requests) && size < maxSend; count++ {
		size += len(requests[count])
	}
	return count
}

func (l *link) receive(ctx context.Context) error {
	var messages [][]byte
	for {
		var err error
		if messages, err = l.group.receive(ctx, messages[:0]); err != nil {
			return err
		}
		if err = l.deliver(messages); err != nil {
			return err
		}
		clear(messages)
	}
}

func (l *link) deliver(messages [][]byte) error {
	l.mu.Lock()
	defer l.unlock()
	if l.edge.Expire(l.now()); !l.answered { // The group may be gone again before the first tick.
		l.answered = true
		l.watchMajority(true)
	}
	for _, m := range messages {
		if err := l.edge.Receive(m); err != nil {
			return err
		}
	}
	return nil
}

func (l *link) keepTime(ctx context.Context) {
	ticker := time.NewTicker(tickEvery)
	defer ticker.Stop()
	for turn := 0; ; turn = (turn + 1) % len(l.clients) {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		serving := l.observe().Serving
		l.mu.Lock()
		now := l.now()
		l.edge.Tick(now)
		warned := l.watchMajority(serving)
		for c := range l.clients[turn] {
			c.checkPulse(now)
		}
		l.checkSigners(l.clients[turn])
		l.unlock()
		l.logMajority(serving, warned)
	}
}

// checkSigners ends what a withdrawn key has signed, or a leaked key would go on serving whoever stayed connected.
func (l *link) checkSigners(clients map[client]*edge.Conn) {
	if l.tokens != nil && len(clients) > 0 {
		signers := l.tokens.Signers()
		for _, conn := range clients {
			l.edge.CheckSigner(conn, signers)
		}
	}
}
