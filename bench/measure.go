package main

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
)

// result is one workload on one peer.
type result struct {
	Peer      string             `json:"peer"`
	Workload  string             `json:"workload"`
	Params    params             `json:"params"`
	Runs      int                `json:"runs"`
	Discarded int                `json:"discarded_as_noisy"`
	Metrics   map[string]summary `json:"metrics"`
}

// summary is one metric over all runs.
type summary struct {
	Median float64 `json:"median"`
	Min    float64 `json:"min"`
	Max    float64 `json:"max"`
}

func (o options) measure(ctx context.Context, peer, workload string, p params) (result, error) {
	w := workloads[workload]
	p.Conns, p.Window = cmp.Or(p.Conns, w.conns), cmp.Or(p.Window, w.window)
	p.Measure = cmp.Or(p.Measure, w.duration, defaultDuration)
	r := result{Peer: peer, Workload: workload, Params: p, Runs: cmp.Or(w.runs, o.runs), Metrics: map[string]summary{}}
	samples := map[string][]float64{}
	for kept := 0; kept < r.Runs; {
		if !o.ignoreNoise {
			awaitQuiet()
		}
		m, err := run{o.setup, peer, workload, p}.perform(ctx)
		if err != nil {
			return result{}, err
		}
		if !o.ignoreNoise && m["other_cores"] > noisyCores && r.Discarded < r.Runs {
			r.Discarded++
			continue
		}
		kept++
		for name, value := range m {
			samples[name] = append(samples[name], math.Round(value*1000)/1000)
		}
	}
	for name, values := range samples {
		r.Metrics[name] = summary{median(values), slices.Min(values), slices.Max(values)}
	}
	return r, nil
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

// run is one workload on one fresh cluster.
type run struct {
	Setup          setup
	Peer, Workload string
	Params         params
}

func (r run) perform(ctx context.Context) (metrics, error) {
	if v, _ := parseVariant(r.Peer); v.multicast || workloads[r.Workload].isolated {
		return r.performIsolated(ctx)
	}
	return r.performHere(ctx)
}

func (r run) performHere(ctx context.Context) (metrics, error) {
	c, err := newCluster(r)
	if err != nil {
		return nil, err
	}
	defer c.stop()
	if err := c.start(ctx); err != nil {
		c.showLogs() // Nothing else could say why.
		return nil, err
	}
	m, err := runChecked(c, workloads[r.Workload], r.Params)
	if r.Setup.Logs != "" && (err != nil || m["errors"] > 0) {
		c.showLogs()
	}
	return m, err
}

// runChecked fails a run of groupserver that did not end on the ring that it began on.
func runChecked(c *cluster, w workload, p params) (metrics, error) {
	g, ours := c.peer.(*groupServer)
	if !ours {
		return w.run(c, p)
	}
	last := c.nodes[len(c.nodes)-1] // A workload may kill the first.
	before, err := g.status(last)
	if err != nil {
		return nil, err
	}
	m, err := w.run(c, p)
	if err != nil {
		return m, err
	}
	after, err := g.status(last)
	switch {
	case err != nil:
	case g.multicast && after.Transport != "multicast":
		err = fmt.Errorf("the run ended on %s", after.Transport)
	case !w.faulty && after.View.Epoch != before.View.Epoch:
		err = fmt.Errorf("the view changed during the run (%s)", after.View.Cause)
	}
	return m, err
}
