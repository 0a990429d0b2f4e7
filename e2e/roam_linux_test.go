package e2e

import (
	"context"
	"flag"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"
)

var roamLength = flag.Duration("roam", 0, "run TestRoam for this long with 200 agents, not briefly with a few; raise -timeout to match")

const agentsAddr = "239.255.74.2:7502"

// roamSize is the shape of a run. Each agent moves about once a stay.
type roamSize struct {
	agents, rooms, names int
	length, stay, calm   time.Duration
}

func chosenRoamSize() roamSize {
	if *roamLength > 0 {
		return roamSize{agents: 200, rooms: 20, names: 40, length: *roamLength, stay: 4 * time.Second, calm: 8 * time.Second}
	}
	return roamSize{agents: 12, rooms: 2, names: 3, length: 6 * time.Second, stay: time.Second, calm: time.Second}
}

// roaming is what the agents of a run share.
type roaming struct {
	roamSize
	t        *testing.T
	gateways []string
	roamers  []*roamer
	history  *nameHistory

	moves, exports, deliveries atomic.Int64
}

func TestRoam(t *testing.T) {
	t.Parallel()
	size := chosenRoamSize()
	if deadline, ok := t.Deadline(); ok && time.Until(deadline)*8/10 < size.length {
		t.Fatalf("-roam %v needs more time; add -timeout 0", size.length)
	}
	b := newBridge(t)
	if b == nil {
		return
	}
	on := b.multicast()
	on.flags = append(on.flags, "--listen-udp", agentsAddr)
	g := startGroup(t, 3, on)
	w := &roaming{roamSize: size, t: t, gateways: urlsOf(g.gateways()), history: &nameHistory{}}
	for i := range size.agents {
		w.roamers = append(w.roamers, w.newRoamer(i))
	}

	began := time.Now()
	moving, settle := context.WithCancel(t.Context())
	defer settle()
	wait := w.each(func(r *roamer) error { return r.roam(moving) })
	kills := w.killInTurn(g)
	settle()
	wait()
	if !t.Failed() {
		w.each((*roamer).catchUp)()
	}
	if t.Failed() {
		return
	}
	published := w.compareRooms()
	must(t, w.history.check())
	g.expectUnaccused(g.replicas...)
	t.Logf("%d agents, half on UDP multicast, for %v: %d moves and %d exports\nkills: %v\n"+
		"%d events came as %d deliveries, each once and in order\nPorcupine accepts the names: %v",
		size.agents, time.Since(began).Round(time.Second), w.moves.Load(), w.exports.Load(), kills,
		published, w.deliveries.Load(), w.history.outcomes())
}

// each runs a step of all agents at once, and returns a function that waits for them.
func (w *roaming) each(step func(*roamer) error) (wait func()) {
	var running sync.WaitGroup
	w.t.Cleanup(running.Wait)
	for _, r := range w.roamers {
		running.Go(func() {
			if err := step(r); err != nil && w.t.Context().Err() == nil {
				w.t.Errorf("%s on %s, at %s: %v", r.config.Agent, r.config.URLs[0], time.Now().Format(clockFormat), err)
			}
		})
	}
	return running.Wait
}

// killInTurn kills the lone gateway, a replica with its gateway, and two replicas, over and over.
func (w *roaming) killInTurn(g *group) tally {
	const kinds = 3
	kills := tally{}
	for round, began := 0, time.Now(); !w.t.Failed() && (round < kinds || time.Since(began) < w.length); round++ {
		time.Sleep(w.calm/2 + rand.N(w.calm))
		if round%kinds == 0 {
			g.front.signal(syscall.SIGKILL)
			g.front.wait()
			time.Sleep(rand.N(w.calm))
			g.startFront()
			kills["lone gateway"]++
		} else {
			victims := slices.Clone(g.replicas)
			rand.Shuffle(len(victims), func(i, j int) { victims[i], victims[j] = victims[j], victims[i] })
			victims = victims[:round%kinds]
			g.kill(victims...)
			time.Sleep(rand.N(w.calm))
			g.serve(victims...)
			kills[[]string{1: "single replica", 2: "majority"}[len(victims)]]++
		}
		g.awaitWhole()
	}
	return kills
}

// compareRooms demands one order of events in each room, and returns how many events there were in all.
func (w *roaming) compareRooms() (published uint64) {
	for i, r := range w.roamers {
		if first := w.roamers[i%w.rooms]; r.room.order.Sum64() != first.room.order.Sum64() {
			w.t.Errorf("%s and %s saw the events of their room in different orders", first.config.Agent, r.config.Agent)
		}
		if r.sent == 0 {
			w.t.Errorf("%s never moved", r.config.Agent)
		}
		published += 2 * r.sent
	}
	return published
}

func TestCommandsFindAUnicastGroupByMulticast(t *testing.T) {
	t.Parallel()
	b := newBridge(t)
	if b == nil {
		return
	}
	on := b.unicast()
	on.flags = append(on.flags, "--listen-udp", agentsAddr, "--interface", hostInterface)
	startGroup(t, 1, on)
	where := []string{"--url", "udp://" + agentsAddr, "--interface", "br0"}
	cli(t, "hello", append([]string{"pub", "news"}, where...)...)
	if line := cli(t, "", append([]string{"sub", "news", "--after", "0", "--count", "1"}, where...)...); !strings.Contains(line, `"data":"hello"`) {
		t.Errorf("sub printed %q", line)
	}
}
