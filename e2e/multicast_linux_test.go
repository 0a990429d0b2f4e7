package e2e

import (
	"fmt"
	"testing"

	"github.com/groupserver/groupserver/internal/admin"
)

func (g *group) awaitMulticast() {
	g.t.Helper()
	for _, n := range g.gateways() {
		g.awaitStatus(n, "multicast", func(s admin.Status) bool { return s.Transport == "multicast" })
	}
}

func TestKillsUnderLoadOnMulticast(t *testing.T) {
	t.Parallel()
	for _, size := range []int{3, 5} {
		t.Run(fmt.Sprint(size), func(t *testing.T) {
			t.Parallel()
			if b := newBridge(t); b != nil {
				g := startGroup(t, size, b.multicast())
				g.awaitMulticast()
				killEachUnderLoad(g)
				g.awaitMulticast()
			}
		})
	}
}

// A busy machine makes timers resend a little. Unicast needs at least two copies.
const (
	mostCopiesOnMulticast = 1.25
	leastCopiesOnUnicast  = 1.75
)

func TestMulticastSendsEverythingOnce(t *testing.T) {
	t.Parallel()
	for _, size := range []int{3, 5} {
		t.Run(fmt.Sprint(size), func(t *testing.T) {
			t.Parallel()
			if b := newBridge(t); b != nil {
				g := startGroup(t, size, costly(b.multicast()))
				g.awaitMulticast()
				if tokens, requests := measureCopies(b, g); max(tokens, requests) > mostCopiesOnMulticast {
					t.Errorf("want at most %v copies of each", mostCopiesOnMulticast)
				}
			}
		})
	}
}

// This is the control: it shows that the capture would see copies if there were any.
func TestUnicastSendsACopyToEachReplica(t *testing.T) {
	t.Parallel()
	if b := newBridge(t); b != nil {
		if tokens, requests := measureCopies(b, startGroup(t, 3, costly(b.unicast()))); min(tokens, requests) < leastCopiesOnUnicast {
			t.Errorf("want at least %v copies of each", leastCopiesOnUnicast)
		}
	}
}

// measureCopies publishes through the front gateway, and returns how many times
// the average token, and the average byte of a request, was put on the wire.
func measureCopies(b *bridge, g *group) (tokens, requests float64) {
	const publishes, size = 200, 3000 // Several datagrams each, so that batched sends are counted too.
	t := g.t
	c := dial(t, &g.front)
	seen := b.capture(func() {
		for range publishes {
			must(t, g.publish(c, "counted", payload(size)))
		}
	})
	// Half will do, since a capture may drop packets.
	if len(seen.tokens) < publishes/2 || len(seen.requestBytes) < publishes*size/2 {
		t.Fatalf("the capture has only %d tokens and %d bytes of requests", len(seen.tokens), len(seen.requestBytes))
	}
	tokens, requests = copies(seen.tokens), copies(seen.requestBytes)
	t.Logf("%d tokens were sent %.3f times each, and %d bytes of requests %.3f times", len(seen.tokens), tokens, len(seen.requestBytes), requests)
	return tokens, requests
}
