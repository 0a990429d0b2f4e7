package thrift

import (
	"runtime"
	"time"
)

// A process gets all processors once it uses busyCores, and one again when it stays below calmCores.
const busyCores, calmCores = 0.7, 0.45

// watchProcessors keeps the process to one processor until its load needs more. While a processor
// is spare, each hand-off between goroutines wakes a thread, which costs more than the work handed over.
func watchProcessors() (look func(since time.Duration)) {
	g := gauge{busyFrom: busyCores, calmBelow: calmCores}
	used, _ := cpuTime()
	runtime.GOMAXPROCS(1)
	return func(since time.Duration) {
		before := used
		used, _ = cpuTime()
		switch changed := g.observe(float64(used-before) / float64(since)); {
		case changed && g.busy:
			runtime.SetDefaultGOMAXPROCS()
		case changed:
			runtime.GOMAXPROCS(1)
		}
	}
}
