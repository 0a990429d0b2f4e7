// Package thrift fits the Go runtime to a server that mostly waits. It changes the whole
// process, so only a main package may use it.
package thrift

import (
	"context"
	"os"
	"time"
)

const (
	lookEvery = 250 * time.Millisecond
	// calmLooks in a row end a busy spell.
	calmLooks = 8
)

// Run returns when ctx ends. What GOGC or GOMAXPROCS sets is left alone.
func Run(ctx context.Context) {
	var looks []func(since time.Duration)
	if os.Getenv("GOGC") == "" {
		looks = append(looks, watchGarbage())
	}
	if _, known := cpuTime(); known && os.Getenv("GOMAXPROCS") == "" {
		looks = append(looks, watchProcessors())
	}
	ticker := time.NewTicker(lookEvery)
	defer ticker.Stop()
	for at := time.Now(); ; {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		before := at
		at = time.Now()
		for _, look := range looks {
			look(at.Sub(before))
		}
	}
}

// gauge turns busy at once, and calm only slowly.
type gauge struct {
	busyFrom, calmBelow float64

	busy bool
	calm int
}

func (g *gauge) observe(load float64) (changed bool) {
	if g.calm++; load >= g.calmBelow {
		g.calm = 0
	}
	was := g.busy
	g.busy = load >= g.busyFrom || g.busy && g.calm < calmLooks
	return g.busy != was
}
