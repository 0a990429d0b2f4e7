package e2e

import (
	"cmp"
	"flag"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"
)

var (
	chaosLength = flag.Duration("chaos", 10*time.Second, "how long TestChaos harms each group; raise -timeout to match")
	chaosSeed   = flag.Uint64("chaos-seed", 0, "the seed of TestChaos's faults; 0 draws one")
)

const (
	mostFaults  = 3 // At a time. Together they may take the majority away.
	longestStep = time.Second
	// One round in longRoundEvery outlasts a gateway's lease and a request's timeout.
	longRoundEvery = 15
	longHold       = 12 * time.Second
	// After this many rounds the group must show progress. Until then, faults also hit it while it mends.
	mostRoundsUnproven = 3
)

func TestChaos(t *testing.T) {
	t.Parallel()
	if deadline, ok := t.Deadline(); ok && time.Until(deadline)*8/10 < *chaosLength {
		t.Fatalf("-chaos %v needs more time; add -timeout 0", *chaosLength)
	}
	for transport, on := range transports {
		for _, size := range []int{3, 5} {
			t.Run(fmt.Sprint(transport, size), func(t *testing.T) {
				t.Parallel()
				if b := newBridge(t); b != nil {
					runChaos(startGroup(t, size, on(b)), cmp.Or(*chaosSeed, rand.Uint64()))
				}
			})
		}
	}
}

func runChaos(g *group, seed uint64) {
	n := &nemesis{group: g, random: rand.New(rand.NewPCG(seed, uint64(len(g.replicas)))), rules: map[*node][]*rule{}}
	defer func() {
		if g.t.Failed() {
			g.t.Logf("for the same faults: go test ./e2e -timeout 0 -run %s -chaos %v -chaos-seed %d\n%s",
				g.t.Name(), *chaosLength, seed, strings.Join(n.schedule, "\n"))
		}
	}()
	l := startLedger(g)
	l.startReaders()
	for end := time.Now().Add(*chaosLength); time.Now().Before(end); {
		for range 1 + n.random.IntN(mostRoundsUnproven) {
			if outlasted := n.round(); outlasted || time.Now().After(end) {
				break
			}
		}
		l.advance()
		if n.random.IntN(2) == 0 {
			g.awaitWhole()
		}
		n.note("the group has made progress")
	}
	g.awaitWhole()
	l.verify()
	g.expectUnaccused(g.replicas...)
	if l.timeline.reads == 0 {
		g.t.Error("no read was answered")
	}
	g.t.Logf("seed %d: %d faults, and %d publishes and %d reads linearizable", seed, n.faults, l.timeline.checked, l.timeline.reads)
}

// round starts some faults one after another, and mends them in any order. It reports whether it was a long one.
func (n *nemesis) round() (long bool) {
	var mends []func()
	n.spared = n.group.gateways()
	for range 1 + n.random.IntN(mostFaults) {
		n.faults++
		mends = append(mends, faults[n.random.IntN(len(faults))](n))
		n.dawdle()
	}
	// Drawn in any case, so that a seed gives the same faults at any length.
	if long = n.random.IntN(longRoundEvery) == 0; long && *chaosLength > longHold {
		time.Sleep(longHold)
	}
	for _, i := range n.random.Perm(len(mends)) {
		n.dawdle()
		mends[i]()
	}
	return long
}

func (n *nemesis) dawdle() { time.Sleep(time.Duration(n.random.Int64N(int64(longestStep)))) }
