package main

import (
	"fmt"
	"time"
)

// lingerer is a conn that can subscribe to a channel on which nothing is published.
type lingerer interface{ Linger() error }

// crowd measures what idle subscribers cost: in memory, and in the latency of a lone publisher.
func crowd(c *cluster, p params) (metrics, error) {
	time.Sleep(p.Warmup)
	before := memory("VmRSS", c.pids()...)
	for k := range p.Conns {
		conn, err := c.dial(p.Attach, k)
		if err != nil {
			return nil, fmt.Errorf("connection %d: %w", k+1, err)
		}
		idler, able := conn.(lingerer)
		if !able {
			return nil, fmt.Errorf("the client of %s knows only one channel", c.name)
		}
		if err := idler.Linger(); err != nil {
			return nil, fmt.Errorf("connection %d: %w", k+1, err)
		}
	}
	time.Sleep(p.Warmup)
	added := memory("VmRSS", c.pids()...) - before
	p.Conns = 1
	m, err := closedLoop(c, p)
	if err != nil {
		return nil, err
	}
	m["added_mib"] = added / mebibyte
	return m, nil
}
