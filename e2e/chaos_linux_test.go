package e2e

import (
	"cmp"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"
)

var (
	chaosLength = flag.Duration("chaos", 10*time.Second, "the least time for which TestChaos harms each group; raise -timeout to match")
	chaosSeed   = flag.Uint64("chaos-seed", 0, "the seed of TestChaos's faults; 0 draws one")
	chaosSecret = flag.Bool("chaos-secret", false, "give each of TestChaos's groups a secret that is rotated, as multicast3 always has")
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
				b := newBridge(t)
				if b == nil {
					return
				}
				g := newGroup(t, size, on(b))
				if *chaosSecret || transport == "multicast" && size == 3 {
					g.secure()
				}
				g.start()
				g.awaitWhole()
				runChaos(g, cmp.Or(*chaosSeed, rand.Uint64()))
			})
		}
	}
}

func runChaos(g *group, seed uint64) {
	n, began := newNemesis(g, seed), time.Now()
	defer func() {
		if g.t.Failed() {
			g.t.Logf("for the same faults: go test ./e2e -timeout 0 -run %s -chaos %v -chaos-seed %d -chaos-secret=%v\n%s",
				g.t.Name(), *chaosLength, seed, *chaosSecret, strings.Join(n.schedule, "\n"))
		}
	}()
	l := startLedger(g)
	l.startReaders()
	secrets := newRotation(g)
	over := func() bool {
		return time.Since(began) > *chaosLength && len(n.faults) == len(faults) && (g.secretFile == "" || secrets.completed() > 0)
	}
	for !over() {
		for range 1 + n.random.IntN(mostRoundsUnproven) {
			outlasted := n.round(secrets.step)
			if secrets.await(); outlasted || over() {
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
	if slices.Contains(g.network.flags, "--multicast") {
		g.awaitMulticast()
	}
	for _, r := range g.replicas {
		n.countViews(&r.node)
	}
	g.t.Logf("seed %d, %v: %d publishes and %d reads are linearizable\nfaults: %v\nview changes: %v\nrotations of the secret: %d",
		seed, time.Since(began).Round(time.Second), l.timeline.checked, l.timeline.reads, n.faults, n.views, secrets.completed())
}

// tally counts things by their kind.
type tally map[string]int

func (t tally) String() string {
	var total int
	var parts []string
	for _, kind := range slices.Sorted(maps.Keys(t)) {
		total, parts = total+t[kind], append(parts, fmt.Sprint(t[kind], " ", kind))
	}
	return fmt.Sprintf("%d (%s)", total, strings.Join(parts, ", "))
}

var viewLine = regexp.MustCompile(`"view installed".* members=(\w+).* cause=(\w+)`)

// countViews reads the log of a node's latest run. Each view counts at its first member.
func (n *nemesis) countViews(at *node) {
	for _, match := range viewLine.FindAllStringSubmatch(at.log(), -1) {
		if match[1] == names([]*node{at}) {
			n.views[match[2]]++
		}
	}
}

// round starts some faults one after another, calls amid, and mends them in any order. It reports whether it was a long one.
func (n *nemesis) round(amid func()) (long bool) {
	var mends []func()
	n.spared = n.group.gateways()
	for range 1 + n.random.IntN(mostFaults) {
		mends = append(mends, n.strike())
		n.dawdle()
	}
	amid()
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
