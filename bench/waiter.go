package main

import "context"

// maxAwaited is as many requests as a client of groupserver may have under way. Beyond it, add waits.
const maxAwaited = 4096

// waiter turns results that must be waited for into callbacks, on one goroutine and in order.
type waiter struct {
	ctx   context.Context
	stop  context.CancelFunc
	queue chan func()
}

func newWaiter() *waiter {
	w := &waiter{queue: make(chan func(), maxAwaited)}
	w.ctx, w.stop = context.WithCancel(context.Background())
	go func() {
		for {
			select {
			case wait := <-w.queue:
				wait()
			case <-w.ctx.Done():
				return
			}
		}
	}()
	return w
}

func (w *waiter) add(wait func()) {
	select {
	case w.queue <- wait:
	case <-w.ctx.Done():
	}
}
