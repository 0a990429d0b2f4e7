package main

import "time"

// idle reports the cost of a fresh cluster with no clients, as a mean per process.
func idle(c *cluster, p params) (metrics, error) {
	time.Sleep(p.Warmup)
	m, _ := observe(c.pids(), p.Measure)
	n := float64(len(c.procs))
	return metrics{
		"cpu_percent":  m["server_cores"] * 100 / n,
		"rss_mib":      memory("VmRSS", c.pids()...) / n / mebibyte,
		"rss_anon_mib": memory("RssAnon", c.pids()...) / n / mebibyte,
		"other_cores":  m["other_cores"],
		"first_ack_ms": c.firstAck.Seconds() * 1e3,
	}, nil
}
