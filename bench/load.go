package main

import (
	"context"
	"fmt"
	"log"
	"sync/atomic"
	"time"
)

// load is a closed loop: each connection keeps its window full, until stop.
type load struct {
	stop     context.CancelFunc
	payload  []byte
	acked    func(latency time.Duration)
	windows  []chan struct{}
	failures atomic.Int64
}

// startLoad connects first, so that no handshake waits behind the load.
func startLoad(c *cluster, p params, acked func(latency time.Duration)) (*load, error) {
	var conns []conn
	for k := range p.Conns {
		conn, err := c.dial(p.Attach, k)
		if err != nil {
			return nil, err
		}
		conns = append(conns, conn)
	}
	ctx, stop := context.WithCancel(context.Background())
	l := &load{stop: stop, payload: randomPayload(p.Size), acked: acked}
	for _, conn := range conns {
		window := make(chan struct{}, p.Window)
		l.windows = append(l.windows, window)
		go l.keepFull(ctx, conn, window)
	}
	return l, nil
}

func (l *load) keepFull(ctx context.Context, conn conn, window chan struct{}) {
	for n := 0; n < maxMessages && acquire(ctx, window); n++ {
		sent := time.Now()
		conn.Publish(l.payload, func(err error) {
			if err == nil {
				l.acked(time.Since(sent))
			} else {
				if l.failures.Add(1) == 1 && ctx.Err() == nil {
					log.Print("first failed publish: ", err)
				}
				time.Sleep(time.Millisecond)
			}
			<-window
		})
	}
}

// drain stops the load, and waits for the answers that it is owed.
func (l *load) drain() error {
	l.stop()
	return retry(func() error {
		unanswered := 0
		for _, window := range l.windows {
			unanswered += len(window)
		}
		if unanswered > 0 {
			return fmt.Errorf("%d publishes got no answer", unanswered)
		}
		return nil
	})
}
