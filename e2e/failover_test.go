//go:build unix

package e2e

import (
	"fmt"
	"net/http"
	"slices"
	"syscall"
	"testing"
)

// killEachUnderLoad kills every replica once, as many at a time as the group can spare.
func killEachUnderLoad(g *group) {
	g.t.Helper()
	l := startLedger(g)
	l.advance()
	for victims := range slices.Chunk(g.replicas, (len(g.replicas)-1)/2) {
		g.kill(victims...)
		l.advance()
		g.awaitOut(victims...)
		g.serve(victims...)
		g.awaitWhole()
		l.advance()
	}
	l.verify()
}

func TestKillsUnderLoadOnUnicast(t *testing.T) {
	t.Parallel()
	for _, size := range []int{3, 5, 7} {
		t.Run(fmt.Sprint(size), func(t *testing.T) {
			t.Parallel()
			killEachUnderLoad(startGroup(t, size, onLoopback(localhost)))
		})
	}
}

func TestAllReplicasKilledAtOnce(t *testing.T) {
	t.Parallel()
	for _, size := range []int{1, 3} {
		t.Run(fmt.Sprint(size), func(t *testing.T) {
			t.Parallel()
			g := startGroup(t, size, onLoopback(localhost))
			l := startLedger(g)
			for range 2 {
				l.advance()
				g.kill(g.replicas...)
				g.serve(g.replicas...)
				g.awaitWhole()
			}
			l.advance()
			l.verify()
		})
	}
}

func TestGatewayKilledUnderLoad(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 3, onLoopback(localhost))
	l := startLedger(g)
	l.advance()
	g.front.signal(syscall.SIGKILL)
	g.front.wait()
	g.startFront()
	l.advance()
	l.verify()
}

func TestSIGTERMIsCleanAndNeedsNoMajority(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 3, onLoopback(localhost))
	l := startLedger(g)
	l.advance()
	g.replicas[0].terminate()
	l.advance()
	g.replicas[1].terminate()
	g.replicas[2].terminate()
	g.front.terminate()

	g.start()
	g.awaitWhole()
	l.advance()
	l.verify()
}

func TestNoMajorityAnswersNothingAndThenRecovers(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 3, onLoopback(localhost))
	survivor := &g.replicas[0].node
	s := openSocket(t, survivor)
	s.send(`{"op":"publish","id":1,"channel":"news","data":1}`)
	s.expect(reply{Op: "ok", ID: 1, Offset: 1})

	g.kill(g.replicas[1:]...)
	const second = `{"op":"publish","id":2,"channel":"news","data":2}`
	s.send(second)
	for _, n := range []*node{survivor, &g.front} {
		g.awaitHTTP(n, "/readyz", http.StatusServiceUnavailable)
		g.awaitHTTP(n, "/healthz", http.StatusOK)
	}
	cliFails(t, []string{"pub", "other", "1", "--url", g.front.url(), "--timeout", "200ms"}, 1, "timeout")
	s.expect(reply{Op: "error", ID: 2, Code: "timeout"})

	g.serve(g.replicas[1])
	g.awaitHTTP(survivor, "/readyz", http.StatusOK)
	g.awaitHTTP(&g.front, "/readyz", http.StatusOK)
	s.send(second)
	s.expect(reply{Op: "ok", ID: 2, Offset: 2})
	if events := history(t, &g.front, "news"); len(events) != 2 {
		t.Errorf("the channel holds %d events, want 2", len(events))
	}
}
