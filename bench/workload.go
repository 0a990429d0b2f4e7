package main

import (
	"context"
	"crypto/rand"
	"encoding/binary"
	"time"
)

const (
	defaultDuration = 4 * time.Second
	maxMessages     = 200_000_000 // It bounds every publishing loop, as a timer does too.
	sequenceBytes   = 8
)

type metrics map[string]float64

type workload struct {
	run           func(*cluster, params) (metrics, error)
	conns, window int
	duration      time.Duration // zero: defaultDuration
	runs          int           // zero: as many as -runs says
	isolated      bool          // needs a network namespace, whatever the peer
	faulty        bool          // takes a replica away
}

var workloads = map[string]workload{
	"latency":    {run: closedLoop, conns: 1, window: 1},
	"throughput": {run: closedLoop, conns: 16, window: 64},
	"failover":   {run: gapAfter((*cluster).kill), conns: 1, window: 1, faulty: true},
	"stall":      {run: gapAfter((*cluster).freeze), conns: 1, window: 1, faulty: true},
	"idle":       {run: idle},
	"fanout":     {run: fanout, conns: 1000, window: 256},
	"connmem":    {run: connMemory, conns: 5000},
	"crowd":      {run: crowd, conns: 1500, window: 1},
	"history":    {run: history, conns: 1, window: 512},
	"wire":       {run: wireBytes, conns: 1, window: 1, isolated: true},
	"soak":       {run: soak, conns: 16, window: 64, duration: 10 * time.Minute, runs: 1},
}

// randomPayload cannot be compressed.
func randomPayload(size int) []byte {
	b := make([]byte, size)
	rand.Read(b)
	return b
}

func numbered(sequence uint64, tail []byte) []byte {
	return append(binary.BigEndian.AppendUint64(nil, sequence), tail...)
}

func sequenceOf(payload []byte) uint64 { return binary.BigEndian.Uint64(payload) }

// acquire takes a slot of a window, unless the run is over.
func acquire(ctx context.Context, window chan struct{}) bool {
	select {
	case window <- struct{}{}:
		if ctx.Err() == nil {
			return true
		}
		<-window
	case <-ctx.Done():
	}
	return false
}
