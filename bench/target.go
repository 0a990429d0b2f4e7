package main

import (
	"fmt"
	"slices"
	"strings"
)

// target bounds the ratio of the subject's figure to that of the best rival.
type target struct {
	name, group      string
	workload, metric string
	size             int
	subject          side
	rivals           []side
	atLeast, atMost  float64 // one of the two
}

// side is a peer, and its connections if the target fixes them.
type side struct {
	peer  string
	conns int
}

const (
	groupAll     = "all"
	groupScaling = "scaling"
	groupGoal    = "goal" // reported, but never failed
)

var (
	plain                  = side{peer: "groupserver"}
	smallCrowd, largeCrowd = side{"groupserver", 1500}, side{"groupserver", 15000}
)

var targets = []target{
	{"connmem", groupAll, "connmem", "kib_per_conn", 128, plain, sides("centrifuge-tuned"), 0, 0.75},
	{"failover", groupAll, "failover", "longest_gap_ms", 128, plain, sides("etcd"), 0, 0.1},
	{"fanout", groupAll, "fanout", "msgs_per_s", 128, plain, sides("nats-core", "centrifuge"), 1.5, 0},
	{"idle", groupAll, "idle", "cpu_percent", 128, plain, sides("etcd"), 0, 1},
	{"large", groupAll, "throughput", "msgs_per_s", 4096, plain, sides("nats-sync", "raft-1024"), 1.25, 0},
	{"latency", groupAll, "latency", "p50_ms", 128, plain, sides("nats-sync", "raft", "raft-1024", "etcd"), 0, 0.8},
	{"stall", groupAll, "stall", "longest_gap_ms", 128, plain, sides("etcd"), 0, 0.33},
	{"throughput", groupAll, "throughput", "msgs_per_s", 128, plain, sides("nats"), 1.5, 0},

	{"secret", groupScaling, "throughput", "msgs_per_s", 128, side{peer: "groupserver-secret"}, []side{plain}, 0.8, 0},
	// Heartbeats go by the clock and to each replica, so a larger and slower ring has a few more for each message.
	{"wire", groupScaling, "wire", "bytes_per_msg", 128,
		side{peer: "groupserver-lone-multicast-7"}, sides("groupserver-lone-multicast"), 0, 1.05},
	{"crowd-memory", groupScaling, "crowd", "added_mib", 128, largeCrowd, []side{smallCrowd}, 0, 10},
	{"crowd-latency", groupScaling, "crowd", "p50_ms", 128, largeCrowd, []side{smallCrowd}, 0, 1.25},

	{"floor-throughput", groupGoal, "throughput", "msgs_per_s", 128, plain, sides("floor"), 0.75, 0},
	{"floor-latency", groupGoal, "latency", "p50_ms", 128, plain, sides("floor"), 0, 1.25},
}

func sides(peers ...string) (list []side) {
	for _, name := range peers {
		list = append(list, side{peer: name})
	}
	return list
}

func (s side) String() string {
	if s.conns == 0 {
		return s.peer
	}
	return fmt.Sprintf("%s with %d connections", s.peer, s.conns)
}

// chooseTargets takes a comma-separated list of targets and groups.
func chooseTargets(list string) (chosen []target, err error) {
	for name := range strings.SplitSeq(list, ",") {
		before := len(chosen)
		for _, t := range targets {
			if name == t.name || name == t.group {
				chosen = append(chosen, t)
			}
		}
		if len(chosen) == before {
			return nil, fmt.Errorf("no target %q; choose from %s", name, targetChoices())
		}
	}
	return chosen, nil
}

func targetChoices() string {
	choices := []string{groupAll, groupScaling, groupGoal}
	for _, t := range targets {
		choices = append(choices, t.name)
	}
	return strings.Join(choices, ", ")
}

func peersOf(chosen []target) (peers []string) {
	for _, t := range chosen {
		peers = append(peers, t.subject.peer)
		for _, rival := range t.rivals {
			peers = append(peers, rival.peer)
		}
	}
	slices.Sort(peers)
	return slices.Compact(peers)
}
