package main

import (
	"context"
	"sync/atomic"
	"time"
)

// fanout keeps one publisher at most a window ahead of the slowest subscriber.
// Every subscriber checks that it sees every message, in order. Latency is from
// publishing to the last subscriber's receipt; messages are deliveries.
func fanout(c *cluster, p params) (metrics, error) {
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	time.Sleep(p.Warmup) // The start-up probe must not reach a subscriber.
	// Only the last message of each step is counted, to keep subscribers cheap.
	step := uint64(max(1, p.Window/8))
	marks := make([]struct{ sent, seen atomic.Int64 }, uint64(p.Window)/step)
	window := make(chan struct{}, len(marks))
	epoch := time.Now()
	var rec recorder
	var failures atomic.Int64
	for k := range p.Conns {
		var next uint64
		err := subscribe(c, p, k, func(payload []byte) {
			seq := sequenceOf(payload)
			if seq != next {
				failures.Add(1)
			}
			if next = seq + 1; next%step != 0 {
				return
			}
			mark := &marks[seq/step%uint64(len(marks))]
			if mark.seen.Add(1)%int64(p.Conns) == 0 {
				rec.add(time.Since(epoch) - time.Duration(mark.sent.Load()))
				<-window
			}
		})
		if err != nil {
			return nil, err
		}
	}
	conn, err := c.dial(p.Attach, 0)
	if err != nil {
		return nil, err
	}
	go func() {
		tail := randomPayload(p.Size - sequenceBytes)
		for seq := uint64(0); seq < maxMessages && acquire(ctx, window); {
			marks[seq/step%uint64(len(marks))].sent.Store(int64(time.Since(epoch)))
			for range step {
				conn.Publish(numbered(seq, tail), func(err error) {
					if err != nil {
						failures.Add(1)
					}
				})
				seq++
			}
		}
	}()
	m, err := rec.measure(c, p, int(step)*p.Conns)
	if err != nil {
		return nil, err
	}
	m["errors"] = float64(failures.Load())
	return m, nil
}

func subscribe(c *cluster, p params, k int, deliver func([]byte)) error {
	conn, err := c.dial(p.Attach, k)
	if err != nil {
		return err
	}
	return conn.Subscribe(deliver)
}
