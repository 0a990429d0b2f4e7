package gateway

import (
	"context"
	"crypto/rand"
	"sync"
	"time"

	"github.com/groupserver/groupserver/internal/edge"
	"github.com/groupserver/groupserver/internal/frame"
)

var (
	errStopping = frame.Errorf(frame.Unavailable, "this gateway is stopping; connect again and resume the session")
	errCutOff   = frame.Errorf(frame.Unavailable, "this gateway lost its place in the group; connect again and resume the session")
	errCrowded  = frame.Errorf(frame.LimitExceeded, "this gateway has its limit of %d connections; use another", maxSockets)
)

// link is one identity in the group, with the edge and the sockets that depend on it.
type link struct {
	group   group
	born    time.Time
	running *sync.WaitGroup // the Gateway's; counts readers and writers
	unsent  chan struct{}   // signals that the edge has requests

	mu   sync.Mutex // held for a batch at a time, and never across I/O; release it with unlock
	edge *edge.Edge
	// sockets has a set for each tick of a round of pings, which spreads them out.
	sockets      [pingEvery / tickEvery]map[*socket]struct{}
	open, opened int
	ended        *frame.Error
}

func newLink(g group, running *sync.WaitGroup) *link {
	l := &link{group: g, born: time.Now(), running: running, unsent: make(chan struct{}, 1)}
	l.edge = edge.New(edge.Config{Random: func(b []byte) { _, _ = rand.Read(b) }}) // It never fails.
	for i := range l.sockets {
		l.sockets[i] = map[*socket]struct{}{}
	}
	return l
}

func (l *link) now() time.Duration { return time.Since(l.born) }

// unlock starts whatever the edge has made ready, and releases mu.
func (l *link) unlock() {
	for c := range l.edge.Woken() {
		if s, ok := c.Owner.(*socket); ok {
			s.wake()
		}
	}
	unsent := l.edge.HasRequests()
	l.mu.Unlock()
	if unsent {
		select {
		case l.unsent <- struct{}{}:
		default:
		}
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

// send passes on, in one call, all that the connections submitted during the call before.
func (l *link) send(ctx context.Context) error {
	var batch edge.Requests
	var requests [][]byte
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-l.unsent:
		}
		l.mu.Lock()
		l.edge.TakeRequests(&batch)
		l.unlock()
		if requests = batch.AppendTo(requests[:0]); len(requests) == 0 {
			continue
		}
		if err := l.group.Send(ctx, requests...); err != nil {
			return err
		}
		clear(requests)
	}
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
	for turn := 0; ; turn = (turn + 1) % len(l.sockets) {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		l.mu.Lock()
		now := l.now()
		l.edge.Tick(now)
		for s := range l.sockets[turn] {
			s.checkPulse(now)
		}
		l.unlock()
	}
}

// refusal says why the link takes no new socket, or is nil.
func (l *link) refusal() *frame.Error {
	l.mu.Lock()
	defer l.unlock()
	if l.ended == nil && l.open >= maxSockets {
		return errCrowded
	}
	return l.ended
}

// attach starts serving a socket, unless the link has ended.
func (l *link) attach(s *socket) bool {
	l.mu.Lock()
	defer l.unlock()
	if l.ended != nil {
		return false
	}
	l.open++
	l.opened++
	s.conn, s.turn = l.edge.Open(s), l.opened%len(l.sockets)
	l.sockets[s.turn][s] = struct{}{}
	l.running.Go(s.read)
	return true
}

func (l *link) detach(s *socket) {
	l.mu.Lock()
	defer l.unlock()
	l.open--
	delete(l.sockets[s.turn], s)
	l.edge.Close(s.conn)
}

// shutdown gives every socket the reason, and a moment to take it.
func (l *link) shutdown(reason *frame.Error) {
	l.mu.Lock()
	defer l.unlock()
	l.ended = reason
	l.edge.Shutdown(reason)
	for _, set := range l.sockets {
		for s := range set {
			s.stream.endIn(closeGrace)
		}
	}
}
