package main

import (
	"errors"
	"sync"
	"time"
)

func gapAfter(fault func(*cluster, int) error) func(*cluster, params) (metrics, error) {
	return func(c *cluster, p params) (metrics, error) { return longestGap(c, p, fault) }
}

// longestGap publishes through a follower, sending on an ack or after 20 ms
// without one, and kills or freezes the leader. Late acks count. The run ends
// one second after the first ack of a message sent after the fault.
func longestGap(c *cluster, p params, fault func(*cluster, int) error) (metrics, error) {
	time.Sleep(p.Warmup)
	if err := c.probe(); err != nil {
		return nil, err
	}
	conn, err := c.dial("follower", 0)
	if err != nil {
		return nil, err
	}
	var (
		mu                         sync.Mutex
		lastAck, killed, recovered time.Time
		gap                        time.Duration
	)
	payload, start := randomPayload(p.Size), time.Now()
	for n := 0; n < maxMessages && time.Since(start) < p.Warmup+30*time.Second; n++ {
		mu.Lock()
		if killed.IsZero() && !lastAck.IsZero() && time.Since(start) > p.Warmup {
			err = fault(c, c.leader)
			killed = time.Now()
		}
		afterKill, longest := !killed.IsZero(), gap
		finished := !recovered.IsZero() && time.Since(recovered) > time.Second
		mu.Unlock()
		if err != nil {
			return nil, err
		}
		if finished {
			return metrics{"longest_gap_ms": longest.Seconds() * 1e3}, nil
		}
		acked := make(chan struct{})
		conn.Publish(payload, func(err error) {
			if err != nil {
				return
			}
			mu.Lock()
			defer mu.Unlock()
			now := time.Now()
			if !lastAck.IsZero() {
				gap = max(gap, now.Sub(lastAck))
			}
			lastAck = now
			if afterKill && recovered.IsZero() {
				recovered = now
			}
			close(acked)
		})
		select {
		case <-acked:
		case <-time.After(20 * time.Millisecond):
		}
	}
	return nil, errors.New("no recovery within 30 s")
}
