package gateway

import (
	"context"

	"github.com/groupserver/groupserver/internal/frame"
)

// handOver submits the batch, and gives back the reader's memory.
func (s *socket) handOver() {
	if s.intake != nil {
		s.submit()
		s.link.intakes.giveBack(s.intake)
		s.intake = nil
	}
}

// submit gives the batch to the edge, and waits whenever that has no room.
func (s *socket) submit() {
	if s.intake == nil {
		return
	}
	for rest := s.intake.batch; len(rest) > 0; {
		var room <-chan struct{}
		if rest, room = s.offer(rest); room != nil {
			<-room
		}
	}
	s.intake.batch = s.intake.batch[:0]
}

// offer returns the requests that found no room, and a channel that is closed when there is some.
func (s *socket) offer(batch []frame.Request) ([]frame.Request, <-chan struct{}) {
	l := s.link
	l.mu.Lock()
	defer l.unlock()
	now := l.now()
	for i := range batch {
		if !l.edge.Submit(now, s.conn, &batch[i]) {
			s.room = make(chan struct{})
			return batch[i:], s.room
		}
	}
	s.over = s.over || s.conn.Closed()
	return nil, nil
}

// wait runs a step of the reader that may block, under a context that ends with the connection.
func (s *socket) wait(step func(context.Context)) {
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	s.setInterrupt(cancel)
	defer s.setInterrupt(nil)
	step(ctx)
}

func (s *socket) setInterrupt(cancel context.CancelFunc) {
	s.link.mu.Lock()
	defer s.link.unlock()
	s.interrupt = cancel
	s.interruptIfClosed()
}

// interruptIfClosed is called with link.mu held.
func (s *socket) interruptIfClosed() {
	if s.interrupt != nil && s.conn.Closed() {
		s.interrupt()
	}
}
