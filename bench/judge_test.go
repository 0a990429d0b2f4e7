package main

import (
	"errors"
	"strings"
	"testing"
)

func TestVerdicts(t *testing.T) {
	type figures = map[string]float64
	for name, test := range map[string]struct {
		target  string
		figures figures // by side; a missing one cannot be measured
		erring  string
		verdict string
	}{
		"at the lower bound":        {"fanout", figures{"groupserver": 30, "nats-core": 10, "centrifuge": 20}, "", "PASS"},
		"short of the faster rival": {"fanout", figures{"groupserver": 29, "nats-core": 10, "centrifuge": 20}, "", "FAIL"},
		"at the upper bound":        {"latency", figures{"groupserver": 8, "nats-sync": 30, "raft": 10, "raft-1024": 20, "etcd": 40}, "", "PASS"},
		"behind the quickest rival": {"latency", figures{"groupserver": 9, "nats-sync": 30, "raft": 10, "raft-1024": 20, "etcd": 40}, "", "FAIL"},
		"our errors":                {"throughput", figures{"groupserver": 9, "nats": 1}, "groupserver", "FAIL"},
		"our errors as the rival":   {"secret", figures{"groupserver-secret": 9, "groupserver": 1}, "groupserver", "FAIL"},
		"a rival's errors":          {"throughput", figures{"groupserver": 9, "nats": 1}, "nats", "PASS"},
		"a rival that does not run": {"throughput", figures{"groupserver": 9}, "", "FAIL"},
		"a rival at zero":           {"throughput", figures{"groupserver": 9, "nats": 0}, "", "FAIL"},
		"a goal that is missed":     {"floor-throughput", figures{"groupserver": 1, "floor": 2}, "", "SHORT"},
		"a goal that does not run":  {"floor-throughput", figures{"groupserver": 1}, "", "FAIL"},
		"each side's connections": {"crowd-memory",
			figures{"groupserver with 15000 connections": 90, "groupserver with 1500 connections": 10}, "", "PASS"},
	} {
		chosen, err := chooseTargets(test.target)
		if err != nil {
			t.Fatal(err)
		}
		var out strings.Builder
		err = judgeAll(&out, chosen, params{}, func(peer, _ string, p params) (result, error) {
			figure, runs := test.figures[side{peer, p.Conns}.String()]
			if !runs {
				return result{}, errors.New("not ready")
			}
			r := result{Metrics: map[string]summary{chosen[0].metric: {Median: figure}}}
			if peer == test.erring {
				r.Metrics["errors"] = summary{Max: 1}
			}
			return r, nil
		})
		if !strings.HasPrefix(out.String(), test.verdict+" ") || (err != nil) != (test.verdict == "FAIL") {
			t.Errorf("%s: got %q and error %v, want %s", name, &out, err, test.verdict)
		}
	}
}

func TestTargetsNameWhatExists(t *testing.T) {
	for _, name := range peersOf(targets) {
		if _, err := newPeer(name, setup{}); err != nil {
			t.Error(err)
		}
	}
	for _, target := range targets {
		if _, known := workloads[target.workload]; !known {
			t.Errorf("%s has the unknown workload %q", target.name, target.workload)
		}
	}
}
