package relay

import (
	"fmt"
	"math"
	"testing"
	"time"
)

// One world serves all checks of a size, since the largest takes the longest to build.
func TestStepsBytesAndTheFourFailures(t *testing.T) {
	for _, n := range []int{16, 256, 4096} {
		t.Run(fmt.Sprint(n), func(t *testing.T) {
			if raceDetector && n > 256 {
				t.Skip("too slow with the race detector, and there is no goroutine to watch")
			}
			w := settled(t, n)
			checkStepsAndBytes(w, n)
			for _, f := range failures {
				f.cause(w)
				w.run(f.within)
				w.expectDelivered()
				t.Logf("%s: the last delivery took %v", f.name, w.longestDelay())
			}
		})
	}
}

func checkStepsAndBytes(w *world, n int) {
	const size = 100
	w.step, w.groupBytes = ms, 0
	w.publish(size)
	w.run(time.Second)
	w.expectDelivered()
	w.expectIdle()
	took, want := int((w.longestDelay()-logDelay)/w.step), int(math.Ceil(math.Log2(float64(n))))
	if took != want || w.tree.status(w.now).Steps != want {
		w.t.Errorf("an event took %d steps, want %d", took, want)
	}
	if w.t.Logf("%d steps, and %d bytes from the group", took, w.groupBytes); w.groupBytes > size+entryHeader+10 {
		w.t.Errorf("that is too many for an event of %d", size)
	}
	w.step = 0
}

var failures = []struct {
	name   string
	within time.Duration
	cause  func(*world)
}{
	{"the root before it receives", 650 * ms, func(w *world) {
		w.kill(w.seated(0))
		w.publish(100)
	}},
	{"the root after it receives", 750 * ms, func(w *world) { dieHalfway(w, w.seated(0)) }},
	{"a relay before it receives", 250 * ms, func(w *world) {
		w.kill(w.seated(1))
		w.publish(100)
	}},
	{"a relay after it receives", 350 * ms, func(w *world) { dieHalfway(w, w.seated(2)) }},
}

// dieHalfway has a gateway take an event and say so, pass it to all but its first child, and die.
func dieHalfway(w *world, g *gateway) {
	starved := w.gateways[g.node.links[0].child.id-1]
	w.tamper = func(from, to *gateway, b []byte) []byte {
		if from == g && to == starved {
			return nil
		}
		return b
	}
	w.publish(100)
	w.run(reportEvery + 20*ms)
	if len(g.owed) > 0 || len(starved.owed) == 0 {
		w.t.Fatal("the event did not stop halfway")
	}
	w.kill(g)
}

func TestPlacementByChurnWins(t *testing.T) {
	if raceDetector {
		t.Skip("too slow with the race detector, and there is no goroutine to watch")
	}
	with, total := delayedUnderChurn(t, false)
	without, _ := delayedUnderChurn(t, true)
	t.Logf("of %d deliveries to steady gateways, %d took over 100 ms with placement, and %d without", total, with, without)
	if 2*with >= without {
		t.Error("placement did not halve the delayed deliveries")
	}
}

// delayedUnderChurn runs 200 gateways from a start at which nothing is known of any. A
// fifth crash after 1 to 6 s, again and again, and restart within 2 s. Both runs have the same crashes.
func delayedUnderChurn(t *testing.T, ignoreChurn bool) (delayed, total int) {
	const hosts, every = 200, 130 * ms
	w := newWorld(t, 1, hosts)
	w.tree.IgnoreChurn = ignoreChurn
	order := w.random.Perm(hosts)
	for _, host := range order[:hosts/5] {
		between := func(least, most time.Duration) time.Duration {
			return least + time.Duration(w.random.Int64N(int64(most-least)))
		}
		for at := between(time.Second, 6*time.Second); at < *churnFor; at += between(time.Second, 6*time.Second) {
			w.at(at, func() { w.kill(w.hosts[hostAddr(host)]) })
			at += between(time.Second, 2*time.Second)
			w.at(at, func() { w.start(hostAddr(host)) })
		}
	}
	w.run(time.Second)
	w.stream(int(*churnFor/every), every)
	w.run(3 * time.Second)
	for _, host := range order[hosts/5:] {
		g := w.gateways[host]
		if len(g.owed) > 0 || g.skipped > 0 {
			t.Errorf("steady gateway %d lacks %d events and skipped %d", g.id, len(g.owed), g.skipped)
		}
		delayed, total = delayed+g.delayed, total+g.taken
	}
	return delayed, total
}
