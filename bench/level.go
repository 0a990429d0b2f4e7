package main

import "fmt"

// A heap wanders with the garbage collector by about this much. A leak of one byte
// for each small message is more, over the ten minutes of a soak.
const (
	levelShare = 0.1
	levelMiB   = 8
)

// checkLevel compares the last third of a process's memory, in MiB, with the middle third.
// The first is left out, since the channel and the caches are still filling. Medians ignore a snapshot's spike.
func checkLevel(samples []float64) error {
	third := len(samples) / 3
	if third == 0 {
		return fmt.Errorf("%d samples of memory are too few to judge", len(samples))
	}
	late := len(samples) - third
	before, after := median(samples[late-third:late]), median(samples[late:])
	if after > before+max(before*levelShare, levelMiB) {
		return fmt.Errorf("memory rose from %.0f to %.0f MiB", before, after)
	}
	return nil
}
