//go:build unix

package e2e

import (
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/groupserver/groupserver/internal/admin"
)

func (g *group) member(args ...string) []string {
	return slices.Concat([]string{"member"}, args, []string{"--url", g.front.url()})
}

// expectListed waits until member list names exactly the group's replicas, with their addresses.
func (g *group) expectListed() {
	g.t.Helper()
	g.awaitWhole()
	list := cli(g.t, "", g.member("list")...)
	for _, r := range g.replicas {
		if !strings.Contains(list, r.addr) || strings.Count(list, r.host.ip) != len(g.replicas) {
			g.t.Fatalf("member list should have %s, and has:\n%s", g.peers(), list)
		}
	}
}

func TestRosterChangesUnderLoad(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 3, onLoopback(localhost))
	l := startLedger(g)
	l.advance()

	d := g.addReplica("d")
	d.flags = []string{"--join"}
	g.serve(d)
	cli(t, "", g.member("add", "d="+d.addr)...)
	g.expectListed()
	l.advance()

	g.kill(g.replicas[0])
	cli(t, "", g.member("remove", "a")...)
	g.replicas = g.replicas[1:]
	g.expectListed()
	l.advance()

	cli(t, "", g.member("remove", "b")...) // It runs on, outside.
	g.replicas = g.replicas[1:]
	g.expectListed()
	l.advance()
	l.verify()
}

func TestRosterRefusalsUnderLoad(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 3, onLoopback(localhost))
	l := startLedger(g)
	nowhere := localhost.freeAddr(t)
	cliFails(t, g.member("add", "b="+nowhere), 1, "already has a replica named b")
	cliFails(t, g.member("remove", "nobody"), 1, "no replica named nobody")
	cliFails(t, g.member("add", "d="+nowhere), 1, "not reachable at "+nowhere, "--join")
	l.advance()

	c := g.replicas[2]
	g.kill(c)
	g.awaitOut(c)
	cliFails(t, g.member("remove", "b"), 1, "refused", "majority")
	l.advance()
	g.serve(c)
	g.expectListed()
	l.verify()
}

func TestD5AWipedReplicaRefills(t *testing.T) {
	t.Parallel()
	g := startFilledOn(t, onLoopback(localhost))
	a, b := g.replicas[0], g.replicas[1]
	l := startLedger(g)
	l.advance()
	g.kill(b)
	g.awaitOut(b)
	must(t, os.RemoveAll(b.dir))
	g.serve(b)
	g.awaitWhole()

	g.kill(a) // Now the refilled one has to count.
	l.advance()
	g.expectBulk(&b.node, bulkForSnapshot)
	l.verify()
}

func TestD5AWipedReplicaMakesNoMajorityWithAStaleOne(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 3, onLoopback(localhost))
	current, wiped, stale := g.replicas[0], g.replicas[1], g.replicas[2]
	l := startLedger(g)
	l.startReaders()
	s := openSocket(t, &g.front)
	g.kill(stale)
	l.advance()

	g.kill(current, wiped)
	must(t, os.RemoveAll(wiped.dir))
	g.serve(wiped, stale)
	s.send(`{"op":"ping","id":1}`)
	s.expect(reply{Op: "error", ID: 1, Code: "timeout"})
	for _, r := range []*replica{wiped, stale} {
		g.awaitStatus(&r.node, "no service", func(s admin.Status) bool { return !s.Serving })
		if strings.Contains(r.log(), "view installed") {
			t.Fatalf("%s has installed a view", r.name)
		}
	}

	g.serve(current)
	g.awaitWhole()
	g.kill(current) // Now the refilled one has to count.
	l.advance()
	l.verify()
}
