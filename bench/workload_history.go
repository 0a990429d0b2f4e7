package main

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"
)

const (
	historyBytes   = 64 * mebibyte // twice what a gateway keeps of recent events
	historyTimeout = 3 * time.Minute
)

// replayer is a conn that can subscribe from the channel's first message.
type replayer interface {
	Replay(deliver func(payload []byte)) error
}

// history fills the channel, and times new subscribers that read all of it. Each checks the order.
func history(c *cluster, p params) (metrics, error) {
	ctx, cancel := context.WithTimeout(context.Background(), historyTimeout)
	defer cancel()
	var readers []replayer
	for k := range p.Conns {
		conn, err := c.dial(p.Attach, k)
		if err != nil {
			return nil, err
		}
		reader, able := conn.(replayer)
		if !able {
			return nil, fmt.Errorf("%s keeps no history", c.name)
		}
		readers = append(readers, reader)
	}
	count := uint64(max(1, historyBytes/p.Size))
	if err := fill(ctx, c, p, count); err != nil {
		return nil, fmt.Errorf("filling the channel: %w", err)
	}
	time.Sleep(p.Warmup)

	var failures atomic.Int64
	finished := make(chan struct{}, len(readers))
	cpu := watchCPU(c.pids())
	for _, reader := range readers {
		var last uint64
		err := reader.Replay(func(payload []byte) {
			sequence := sequenceOf(payload)
			if sequence == 0 { // the start-up probe
				return
			}
			if sequence != last+1 {
				failures.Add(1)
			}
			if last = sequence; last == count {
				finished <- struct{}{}
			}
		})
		if err != nil {
			return nil, err
		}
	}
	for range readers {
		select {
		case <-finished:
		case <-ctx.Done():
			return nil, errors.New("a reader did not reach the end in time")
		}
	}
	m, seconds := cpu.read()
	m["msgs_per_s"] = float64(count) * float64(len(readers)) / seconds
	m["mib_per_s"] = m["msgs_per_s"] * float64(p.Size) / mebibyte
	m["errors"] = float64(failures.Load())
	return m, nil
}

// fill publishes messages numbered from 1 to count, and waits for their acks.
func fill(ctx context.Context, c *cluster, p params, count uint64) error {
	conn, err := c.dial(p.Attach, 0)
	if err != nil {
		return err
	}
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	window, tail := make(chan struct{}, p.Window), randomPayload(p.Size-sequenceBytes)
	for sequence := uint64(1); sequence <= count && acquire(ctx, window); sequence++ {
		conn.Publish(numbered(sequence, tail), func(err error) {
			if err != nil {
				fail(err)
			}
			<-window
		})
	}
	for range p.Window { // Every slot is free once every answer has come.
		acquire(ctx, window)
	}
	return context.Cause(ctx)
}
