package main

import (
	"errors"
	"flag"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"
)

// options is the command line, checked.
type options struct {
	setup
	params      params
	peers       []string // with targets, all that they need
	workloads   []string
	targets     []target
	runs        int
	ignoreNoise bool
}

// setup is what every cluster of one benchmark shares.
type setup struct {
	Dir          string
	Logs         string // empty: logs go with the cluster's data
	Bin          string
	SocketBuffer int // zero: groupserver's default
}

// params are the settings of one workload, which every result repeats.
type params struct {
	Size    int           `json:"size"`
	Conns   int           `json:"conns"`
	Window  int           `json:"window"`
	Attach  string        `json:"attach"`
	Warmup  time.Duration `json:"warmup_ns"`
	Measure time.Duration `json:"measure_ns"`
}

func parseOptions() (o options, err error) {
	peerList := flag.String("peer", "groupserver", "comma-separated: "+peerChoices())
	workloadList := flag.String("workload", "latency", "comma-separated: "+names(workloads))
	targetList := flag.String("target", "", "give verdicts in place of figures; comma-separated: "+targetChoices())
	flag.IntVar(&o.runs, "runs", 3, "runs per result, each on a fresh cluster")
	flag.BoolVar(&o.ignoreNoise, "ignore-noise", false, "neither wait for a quiet machine nor redo a disturbed run")
	flag.StringVar(&o.Bin, "bin", "", "the groupserver `binary` (default: built from this clone)")
	flag.StringVar(&o.Logs, "logs", "", "keep the servers' logs in this `directory`, and show their ends when a run fails")
	flag.IntVar(&o.SocketBuffer, "socket-buffer", 0, "groupserver's --socket-buffer, in `bytes` (0: its default)")
	p := &o.params
	flag.IntVar(&p.Size, "size", 128, "payload bytes, at least 8")
	flag.IntVar(&p.Conns, "conns", 0, "connections or subscribers (0: the workload's default)")
	flag.IntVar(&p.Window, "window", 0, "messages in flight per publisher (0: the workload's default)")
	flag.StringVar(&p.Attach, "attach", "spread", "where clients connect: spread (round robin, leader first), leader, follower")
	flag.DurationVar(&p.Warmup, "warmup", time.Second, "unmeasured load before each run")
	flag.DurationVar(&p.Measure, "duration", 0, "measured time per run (0: 4s; for soak, 10m at each size)")
	flag.Parse()

	if *targetList == "" {
		o.peers, o.workloads = strings.Split(*peerList, ","), strings.Split(*workloadList, ",")
	} else if o.targets, err = chooseTargets(*targetList); err != nil {
		return o, err
	} else {
		o.peers = peersOf(o.targets)
	}
	return o, o.check()
}

func (o options) check() error {
	switch p := o.params; {
	case flag.NArg() > 0:
		return fmt.Errorf("%q is no flag; -h lists them", flag.Arg(0))
	case o.runs < 1:
		return errors.New("-runs must be at least 1")
	case p.Size < sequenceBytes:
		return fmt.Errorf("-size must be at least %d", sequenceBytes)
	case p.Conns < 0 || p.Window < 0 || p.Warmup < 0 || p.Measure < 0 || o.SocketBuffer < 0:
		return errors.New("-conns, -window, -warmup, -duration and -socket-buffer cannot be negative")
	case !slices.Contains([]string{"spread", "leader", "follower"}, p.Attach):
		return errors.New("-attach must be spread, leader or follower")
	}
	for _, name := range o.peers {
		if _, err := newPeer(name, o.setup); err != nil {
			return err
		}
	}
	for _, name := range o.workloads {
		if _, known := workloads[name]; !known {
			return fmt.Errorf("no workload %q; choose from %s", name, names(workloads))
		}
	}
	return nil
}

func names[T any](m map[string]T) string {
	return strings.Join(slices.Sorted(maps.Keys(m)), ", ")
}
