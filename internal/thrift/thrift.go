// Package thrift fits the Go runtime to a server that mostly waits. It changes the whole
// process, so only a main package may use it.
package thrift

import (
	"context"
	"os"
	"runtime"
	"runtime/debug"
	"time"
)

const (
	// gcPercent is well below Go's 100. Requests allocate little, so most of the heap is connections, which would count twice.
	gcPercent = 40

	lookEvery = 250 * time.Millisecond
	// A process gets all processors once it uses busyCores, and one again after calmLooks in a row below calmCores.
	busyCores, calmCores = 0.7, 0.45
	calmLooks            = 8
)

// Run returns when ctx ends, if not sooner. What GOGC or GOMAXPROCS sets is left alone.
//
// While a processor is spare, each hand-off between goroutines wakes a thread, which costs more than
// the work handed over. So a process keeps to one processor until its load needs more.
func Run(ctx context.Context) {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(gcPercent)
	}
	used, known := cpuTime()
	if !known || os.Getenv("GOMAXPROCS") != "" {
		return
	}
	var g gauge
	runtime.GOMAXPROCS(1)
	ticker := time.NewTicker(lookEvery)
	defer ticker.Stop()
	for at := time.Now(); ; {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		usedBefore, before := used, at
		used, _ = cpuTime()
		at = time.Now()
		switch changed := g.observe(float64(used-usedBefore) / float64(at.Sub(before))); {
		case changed && g.busy:
			runtime.SetDefaultGOMAXPROCS()
		case changed:
			runtime.GOMAXPROCS(1)
		}
	}
}

// gauge turns busy at once, and calm only slowly.
type gauge struct {
	busy bool
	calm int
}

func (g *gauge) observe(cores float64) (changed bool) {
	if g.calm++; cores >= calmCores {
		g.calm = 0
	}
	was := g.busy
	g.busy = cores >= busyCores || g.busy && g.calm < calmLooks
	return g.busy != was
}
