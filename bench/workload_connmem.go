package main

import "time"

// connMemory is the servers' RSS growth per idle subscribed connection, with no
// forced garbage collection.
func connMemory(c *cluster, p params) (metrics, error) {
	time.Sleep(p.Warmup)
	before := memory("VmRSS", c.pids()...)
	for k := range p.Conns {
		if err := subscribe(c, p, k, func([]byte) {}); err != nil {
			return nil, err
		}
	}
	m, _ := observe(c.pids(), p.Measure)
	after := memory("VmRSS", c.pids()...)
	m["total_rss_mib"] = after / mebibyte
	m["kib_per_conn"] = (after - before) / 1024 / float64(p.Conns)
	return m, nil
}
