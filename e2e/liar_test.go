//go:build unix

package e2e

import (
	"bytes"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/groupserver/groupserver/gateway"
	"github.com/groupserver/groupserver/grep"
	"github.com/groupserver/groupserver/internal/agent"
	"github.com/groupserver/groupserver/internal/hub"
	"github.com/groupserver/groupserver/internal/hubwire"
	"github.com/groupserver/groupserver/internal/service"
)

// lie alters a message so that it still decodes. A gateway would pass it on.
type lie func(*hubwire.Message)

func alterAnswers(m *hubwire.Message) {
	if m.Kind == hubwire.KindAnswer && m.Op == hubwire.OpPublish {
		m.Last++
	}
}

func alterEvents(m *hubwire.Message) { m.Event.Data = forge(m.Event.Data) }

func alterHistory(m *hubwire.Message) { m.Events = forge(m.Events) }

func forge(data []byte) []byte { return bytes.ReplaceAll(data, []byte("number"), []byte("forged")) }

// conscience is what a test sets and sees of one replica, across its repairs.
type conscience struct {
	lie     atomic.Pointer[lie] // Nil while it is honest.
	altered atomic.Int64
}

// lyingHub is the built-in service, with all its optional interfaces, and output that may be altered.
type lyingHub struct {
	*hub.Hub
	conscience *conscience
}

var _ interface {
	service.Observer
	service.FileKeeper
} = lyingHub{}

func (h lyingHub) Apply(req service.Request, out service.Output) error {
	return h.Hub.Apply(req, lyingOutput{out, h.conscience})
}

func (h lyingHub) Observe(notice service.Notice, out service.Output) error {
	return h.Hub.Observe(notice, lyingOutput{out, h.conscience})
}

type lyingOutput struct {
	service.Output
	conscience *conscience
}

func (o lyingOutput) Reply(data []byte) { o.Output.Reply(o.conscience.tell(data)) }

func (o lyingOutput) Send(to service.SenderID, data []byte) {
	o.Output.Send(to, o.conscience.tell(data))
}

func (c *conscience) tell(truth []byte) []byte {
	alter := c.lie.Load()
	if alter == nil {
		return truth
	}
	var m hubwire.Message
	if err := m.Decode(truth); err != nil {
		panic(err)
	}
	(*alter)(&m)
	told := m.Append(nil)
	if !bytes.Equal(told, truth) {
		c.altered.Add(1)
	}
	return told
}

// inProcessGroup runs inside the test, on real sockets and disks, since the binary cannot be made to lie.
type inProcessGroup struct {
	*group
	peers       []grep.Peer
	consciences map[*replica]*conscience
	stops       map[*replica]func()
}

func startInProcess(t *testing.T) *inProcessGroup {
	g := &inProcessGroup{group: newGroup(t, 3, onLoopback(localhost)), consciences: map[*replica]*conscience{}, stops: map[*replica]func(){}}
	for _, r := range g.replicas {
		g.peers, g.consciences[r] = append(g.peers, grep.Peer{Name: r.name, Addr: r.addr}), &conscience{}
	}
	for _, r := range g.replicas {
		g.startMember(r)
		g.startGateway(&r.node, "gateway at "+r.name, r.name)
	}
	g.startGateway(&g.front, "gateway", "")
	g.awaitWhole()
	return g
}

// standIn returns what takes the place of a process, and a logger whose lines are shown like its own.
func standIn(t *testing.T, name string) (*process, *slog.Logger) {
	p := &process{t: t, name: name, logPath: filepath.Join(t.TempDir(), "log")}
	log, err := os.Create(p.logPath)
	must(t, err)
	t.Cleanup(func() { log.Close(); p.showLog() })
	return p, slog.New(slog.NewTextHandler(log, nil))
}

func (g *inProcessGroup) startMember(r *replica) {
	_, logger := standIn(g.t, "replica "+r.name)
	c := g.consciences[r]
	member, err := grep.Start(grep.Config{
		Name: r.name, Peers: g.peers, Dir: r.dir, Logger: logger,
		Host: func(files grep.Files) grep.Host { return lyingHub{hub.New(files, hub.Options{}), c} },
	})
	must(g.t, err)
	g.stops[r] = func() { must(g.t, member.Close()) }
	g.t.Cleanup(g.stops[r])
}

func (g *inProcessGroup) startGateway(n *node, name, home string) {
	var logger *slog.Logger
	n.process, logger = standIn(g.t, name)
	listener, err := net.Listen("tcp", n.listen)
	must(g.t, err)
	handler, err := gateway.New(gateway.Config{Group: grep.ClientConfig{Peers: g.peers, Home: home, Logger: logger}, Logger: logger})
	must(g.t, err)
	server := &http.Server{Handler: handler}
	var serving sync.WaitGroup
	serving.Go(func() { _ = server.Serve(listener) }) // It ends with Close.
	g.t.Cleanup(func() {
		server.Close()
		serving.Wait()
		must(g.t, handler.Close())
	})
}

func TestV2NoClientSeesAlteredOutput(t *testing.T) {
	t.Parallel()
	for name, alter := range map[string]lie{"answers": alterAnswers, "events": alterEvents, "history": alterHistory} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			g := startInProcess(t)
			var routes [][]*node
			for _, n := range g.gateways() {
				routes = append(routes, []*node{n})
			}
			l := startLedgerOn(g.group, routes)
			for i, liar := range g.replicas {
				l.advance()
				g.consciences[liar].lie.Store(&alter)
				for _, home := range []string{liar.name, ""} {
					uncached := g.newNode() // It has to ask the replicas for the history.
					g.startGateway(&uncached, "new gateway", home)
					l.audit(&uncached)
					l.advance()
				}
				g.awaitStatus(&g.front, liar.name+" named", func(s agent.Status) bool { return diagnosed(s, liar, "wrong_output") })
				g.expectUnaccused(g.replicas[i+1:]...)
				g.consciences[liar].lie.Store(nil)
				g.awaitWhole()
			}
			l.verify()
		})
	}
}

func TestV2ATieAnswersNothing(t *testing.T) {
	t.Parallel()
	g := startInProcess(t)
	honest, liar, absent := g.replicas[0], g.replicas[1], g.replicas[2]
	g.stops[absent]()
	g.awaitOut(absent)
	const publish = `{"op":"publish","id":2,"channel":%q,"data":"number"}`
	nodes := []*node{&g.front, &honest.node, &liar.node}
	var writers, followers []socket
	for _, n := range nodes {
		follower := openSocket(t, n)
		follower.succeed(fmt.Sprintf(`{"op":"subscribe","id":1,"channel":%q}`, n.listen))
		writers, followers = append(writers, openSocket(t, n)), append(followers, follower)
	}

	g.consciences[liar].lie.Store(new(lie(func(m *hubwire.Message) { alterAnswers(m); alterEvents(m) })))
	for i, n := range nodes {
		writers[i].send(fmt.Sprintf(publish, n.listen))
	}
	await(t, func() error { return unless(g.consciences[liar].altered.Load() > 0, "b has not lied") })
	for _, follower := range followers {
		follower.send(`{"op":"ping","id":2}`)
	}
	for _, s := range slices.Concat(writers, followers) {
		s.expect(reply{Op: "error", ID: 2, Code: "timeout"}) // So no event has come before it.
	}

	g.startMember(absent)
	for i, n := range nodes {
		followers[i].expect(reply{Op: "event", Offset: 1, Data: "number"})
		writers[i].send(fmt.Sprintf(publish, n.listen))
		writers[i].expect(reply{Op: "ok", ID: 2, Offset: 1})
	}
	g.awaitStatus(&g.front, "b named", func(s agent.Status) bool { return diagnosed(s, liar, "wrong_output") })
	g.expectUnaccused(honest, absent)
}
