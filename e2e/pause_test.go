//go:build unix

package e2e

import (
	"strings"
	"syscall"
	"testing"
	"time"
)

const pausedLine = "this replica was paused"

func TestR3APausedReplicaSaysSoAndServesNothingStale(t *testing.T) {
	t.Parallel()
	const longPause = 2 * time.Second // Well beyond the least that a replica reports.
	g := startGroup(t, 3, onLoopback(localhost))
	l := startLedger(g)
	l.startReaders()
	b := g.replicas[1]
	s := openSocket(t, &b.node)
	l.advance()

	reported := strings.Count(b.log(), pausedLine)
	b.signal(syscall.SIGSTOP)
	g.awaitOut(b)
	time.Sleep(longPause)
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
