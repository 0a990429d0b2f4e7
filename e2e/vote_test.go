//go:build unix

package e2e

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/groupserver/groupserver/internal/admin"
)

// startLiar starts a replica that knows one of the lies, and is honest until setLying.
func (g *group) startLiar(r *replica, lie string) {
	g.t.Helper()
	self, err := os.Executable()
	must(g.t, err)
	cmd := command(self, append([]string{r.name, r.dir, r.listen}, strings.Split(g.peers(), ",")...)...)
	cmd.Env = append(cmd.Env, lieVariable+"="+lie)
	r.process = r.host.start(g.t, "replica "+r.name, cmd)
}

// setLying works once in each direction.
func (r *replica) setLying(lying bool) {
	r.t.Helper()
	r.signal(map[bool]syscall.Signal{true: syscall.SIGUSR1, false: syscall.SIGUSR2}[lying])
	r.awaitLog(fmt.Sprintf("%q lying=%v", conscienceLine, lying))
}

// awaitNamed allows for a checkpoint: output is also state, and the status has only the last diagnosis.
func (g *group) awaitNamed(liar *replica) {
	g.t.Helper()
	liar.awaitLog("reason=wrong_output")
	g.awaitStatus(&g.front, liar.name+" named", func(s admin.Status) bool { return diagnosed(s, liar, "wrong_output", "wrong_state") })
}

func TestV2NoClientSeesAlteredOutput(t *testing.T) {
	t.Parallel()
	for _, lie := range []string{"answers", "events", "history"} {
		t.Run(lie, func(t *testing.T) {
			t.Parallel()
			g := newGroup(t, 3, onLoopback(localhost))
			for _, r := range g.replicas {
				g.startLiar(r, lie)
			}
			g.startFront()
			g.awaitWhole()
			var routes [][]*node
			for _, n := range g.gateways() {
				routes = append(routes, []*node{n})
			}
			l := startLedgerOn(g, routes)
			for i, liar := range g.replicas {
				l.advance()
				liar.setLying(true)
				for _, home := range []string{liar.name, ""} {
					uncached := &replica{node: g.newNode(), name: home} // A gateway that has to ask for the history.
					g.startLiar(uncached, lie)
					g.awaitStatus(&uncached.node, "service", func(s admin.Status) bool { return s.Serving })
					l.audit(&uncached.node)
					g.kill(uncached)
					l.advance()
				}
				liar.awaitLog(alteredLine)
				g.awaitNamed(liar)
				g.expectUnaccused(g.replicas[i+1:]...)
				liar.setLying(false)
				g.awaitWhole()
			}
			l.verify()
		})
	}
}

func TestV2ATieAnswersNothing(t *testing.T) {
	t.Parallel()
	g := newGroup(t, 3, onLoopback(localhost))
	honest, liar, absent := g.replicas[0], g.replicas[1], g.replicas[2]
	g.serve(honest, absent)
	g.startLiar(liar, "answers and events")
	g.startFront()
	g.awaitWhole()
	g.kill(absent)
	g.awaitOut(absent)
	const publish = `{"op":"publish","id":2,"channel":%q,"data":"number"}`
	nodes := []*node{&g.front, &honest.node, &liar.node}
	var writers, followers []socket
	for _, n := range nodes {
		follower := openSocket(t, n)
		follower.succeed(fmt.Sprintf(`{"op":"subscribe","id":1,"channel":%q}`, n.listen))
		writers, followers = append(writers, openSocket(t, n)), append(followers, follower)
	}

	liar.setLying(true)
	for i, n := range nodes {
		writers[i].send(fmt.Sprintf(publish, n.listen))
	}
	liar.awaitLog(alteredLine)
	for _, follower := range followers {
		follower.send(`{"op":"ping","id":2}`)
	}
	for _, s := range slices.Concat(writers, followers) {
		s.expect(reply{Op: "error", ID: 2, Code: "timeout"}) // So no event has come before it.
	}

	g.serve(absent)
	for i, n := range nodes {
		followers[i].expect(reply{Op: "event", Offset: 1, Data: "number"})
		writers[i].send(fmt.Sprintf(publish, n.listen))
		writers[i].expect(reply{Op: "ok", ID: 2, Offset: 1})
	}
	g.awaitNamed(liar)
	g.expectUnaccused(honest, absent)
}
