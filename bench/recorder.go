package main

import (
	"errors"
	"slices"
	"sync"
	"time"
)

// recorder collects the latencies that end within the measured interval.
type recorder struct {
	mu      sync.Mutex
	on      bool
	samples []time.Duration
}

func (r *recorder) add(d time.Duration) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.on {
		r.samples = append(r.samples, d)
	}
}

func (r *recorder) set(on bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.on = on
}

// measure watches a running load, in which each sample stands for weight messages.
func (r *recorder) measure(c *cluster, p params, weight int) (metrics, error) {
	servers := withChildren(c.pids())
	time.Sleep(p.Warmup)
	r.set(true)
	m, seconds := observe(servers, p.Measure)
	r.set(false)
	n := len(r.samples)
	if n == 0 {
		return nil, errors.New("no message completed")
	}
	slices.Sort(r.samples)
	m["msgs_per_s"] = float64(n*weight) / seconds
	m["p50_ms"] = r.samples[n/2].Seconds() * 1e3
	m["p99_ms"] = r.samples[n*99/100].Seconds() * 1e3
	m["server_cpu_s_per_million"] = m["server_cores"] / m["msgs_per_s"] * 1e6
	return m, nil
}
