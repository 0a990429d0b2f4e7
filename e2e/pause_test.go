//go:build unix

package e2e

import (
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/admin"
)

const (
	pausedLine = "this replica was paused"
	// crashTimeout is about how long a ring waits for a silent member.
	crashTimeout = 250 * time.Millisecond
)

// A busy machine can stretch a pause, or stall another replica, so only a series with no other delay counts.
func TestR3AShortPauseEvictsNobody(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 3, onLoopback(localhost))
	client := dial(t, &g.front)
	await(t, func() error {
		before := g.awaitStatus(&g.front, "a whole group", admin.Status.Whole)
		for _, r := range g.replicas {
			r.signal(syscall.SIGSTOP)
			time.Sleep(crashTimeout / 2)
			r.signal(syscall.SIGCONT)
			must(t, g.publish(client, "news", []byte("1")))
		}
		after := g.awaitStatus(&g.front, "a whole group", admin.Status.Whole)
		return unless(after.View.Epoch == before.View.Epoch, "a short pause of each replica always changes the view: %s", after.JSON)
	})
}

func TestR3APausedReplicaSaysSoAndServesNothingStale(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 3, onLoopback(localhost))
	l := startLedger(g)
	l.startReaders()
	b, c := g.replicas[1], g.replicas[2]
	l.advance()

	c.signal(syscall.SIGSTOP)
	time.Sleep(2 * crashTimeout) // It wakes while the others are dropping it, or soon after.
	c.signal(syscall.SIGCONT)
	l.advance()
	g.awaitWhole()

	s := openSocket(t, &b.node)
	reported := strings.Count(b.log(), pausedLine)
	b.signal(syscall.SIGSTOP)
	time.Sleep(10 * crashTimeout)
	g.awaitOut(b)
	cli(t, "", "pub", "news", "1", "--url", g.front.url())
	s.send(`{"op":"subscribe","id":1,"channel":"news"}`)
	b.signal(syscall.SIGCONT)

	s.expect(reply{Op: "ok", ID: 1, Offset: 1})
	await(t, func() error {
		return unless(strings.Count(b.log(), pausedLine) > reported, "b has not logged %q", pausedLine)
	})
	g.awaitWhole()
	l.advance()
	l.verify()
}
