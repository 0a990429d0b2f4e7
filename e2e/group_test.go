//go:build unix

package e2e

import (
	"log/slog"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/groupserver/groupserver/client"
	"github.com/groupserver/groupserver/internal/admin"
)

// network is where a group runs.
type network struct {
	newHost func() *host
	flags   []string // For every replica and gateway.
	costly  bool
}

// costly keeps a group out of runs with the race detector, as every group of more than three is.
func costly(on network) network {
	on.costly = true
	return on
}

func onLoopback(h *host) network { return network{newHost: func() *host { return h }} }

// node is a process with a gateway: a replica, or the gateway that stands alone.
type node struct {
	*process // Its latest run.
	previous *process
	host     *host
	listen   string
	group    *group // nil for a node that stands in no group
}

func (n *node) url() string { return "ws://" + n.listen }

type replica struct {
	node
	name, addr, dir string
	flags           []string // For each of its runs.
}

// group is replicas, each with a gateway of its own, and one more gateway in front.
type group struct {
	t        *testing.T
	network  network
	program  string
	replicas []*replica
	front    node

	secretFile string // Empty unless secure has been called.
}

// startGroup founds a group, and returns once it is whole.
func startGroup(t *testing.T, size int, on network) *group {
	t.Helper()
	g := newGroup(t, size, on)
	g.start()
	g.awaitWhole()
	return g
}

// newGroup makes places for a group, and starts nothing.
func newGroup(t *testing.T, size int, on network) *group {
	t.Helper()
	g := &group{t: t, network: on, program: binary(t)}
	if on.costly || size > 3 {
		skipUnderRace(t)
	}
	for i := range size {
		g.addReplica(string(rune('a' + i)))
	}
	g.front = g.newNode()
	return g
}

func (g *group) start() {
	g.serve(g.replicas...)
	g.startFront()
}

func (g *group) newNode() node {
	h := g.network.newHost()
	return node{host: h, listen: h.freeAddr(g.t), group: g}
}

// addReplica makes a place for a replica, and starts nothing.
func (g *group) addReplica(name string) *replica {
	r := &replica{node: g.newNode(), name: name, dir: filepath.Join(g.t.TempDir(), name)}
	r.addr = r.host.freeAddr(g.t)
	g.replicas = append(g.replicas, r)
	return r
}

func (g *group) peers() string {
	var entries []string
	for _, r := range g.replicas {
		entries = append(entries, r.name+"="+r.addr)
	}
	return strings.Join(entries, ",")
}

func (g *group) startNode(n *node, name string, args ...string) {
	g.t.Helper()
	args = slices.Concat(args, []string{"--peers", g.peers(), "--listen", n.listen}, g.network.flags)
	if n.previous != nil {
		n.previous.dated = true
	}
	n.previous = n.process
	n.process = n.host.start(g.t, name, command(g.program, args...))
}

func (g *group) startFront() { g.startNode(&g.front, "gateway", "gateway") }

func (g *group) serve(replicas ...*replica) {
	for _, r := range replicas {
		g.startNode(&r.node, "replica "+r.name, append([]string{"serve", "--name", r.name, "--data", r.dir}, r.flags...)...)
	}
}

// kill ends the replicas at the same moment.
func (g *group) kill(replicas ...*replica) {
	for _, r := range replicas {
		r.signal(syscall.SIGKILL)
	}
	for _, r := range replicas {
		r.wait()
	}
}

// gateways lists the front, and then each replica's own.
func (g *group) gateways() []*node {
	nodes := []*node{&g.front}
	for _, r := range g.replicas {
		nodes = append(nodes, &r.node)
	}
	return nodes
}

func urlsOf(nodes []*node) (urls []string) {
	for _, n := range nodes {
		urls = append(urls, n.url())
	}
	return urls
}

func endpoints(t *testing.T, nodes ...*node) admin.Gateways {
	t.Helper()
	parsed, err := admin.Parse(urlsOf(nodes)...)
	must(t, err)
	parsed.Token = nodes[0].token
	return parsed
}

// dial opens a session on the first of the gateways, and fails over to the others.
func dial(t *testing.T, nodes ...*node) *client.Client {
	t.Helper()
	config := client.Config{URLs: urlsOf(nodes), Logger: failOnRepeats(t)}
	if nodes[0].secured() {
		config.TokenFunc = nodes[0].token
	}
	c, err := client.Dial(patient(t), config)
	must(t, err)
	t.Cleanup(func() { c.Close() })
	return c
}

// failOnRepeats keeps a client from hiding a gateway's fault: it logs an error for each repeated event that it drops.
func failOnRepeats(t *testing.T) *slog.Logger {
	return slog.New(slog.NewTextHandler(failingWriter{t}, &slog.HandlerOptions{Level: slog.LevelError}))
}

type failingWriter struct{ t *testing.T }

func (w failingWriter) Write(line []byte) (int, error) {
	w.t.Errorf("a client logged: %s", line)
	return len(line), nil
}

// awaitStatus returns the first status from a gateway that accept takes.
func (g *group) awaitStatus(n *node, wanted string, accept func(admin.Status) bool) (status admin.Status) {
	g.t.Helper()
	await(g.t, func() (err error) {
		if status, err = endpoints(g.t, n).Status(g.t.Context()); err != nil {
			return err
		}
		return unless(accept(status), "want %s, but %s says %s", wanted, n.name, status.JSON)
	})
	return status
}

// awaitWhole waits until every gateway serves, and sees every replica active.
func (g *group) awaitWhole() {
	g.t.Helper()
	for _, n := range g.gateways() {
		g.awaitStatus(n, "all replicas active", func(s admin.Status) bool { return s.Whole() && len(s.Replicas) == len(g.replicas) })
	}
}

// awaitOut waits until the group serves without the replicas, so that a later "active" is about their next life.
func (g *group) awaitOut(replicas ...*replica) {
	g.t.Helper()
	for _, r := range replicas {
		g.awaitStatus(&g.front, "service without "+r.name, func(s admin.Status) bool { return s.Serving && !s.Active(r.name) })
	}
}

// replicaIn returns what a status says of a replica, or nothing if it is not in the roster.
func replicaIn(s admin.Status, r *replica) admin.Replica {
	if i := slices.IndexFunc(s.Replicas, func(listed admin.Replica) bool { return listed.Name == r.name }); i >= 0 {
		return s.Replicas[i]
	}
	return admin.Replica{}
}

func diagnosed(s admin.Status, r *replica, reasons ...string) bool {
	diagnosis := replicaIn(s, r).Diagnosis
	return diagnosis != nil && slices.Contains(reasons, diagnosis.Reason)
}

// expectUnaccused lets "silent" pass, which a busy machine can earn a healthy replica.
func (g *group) expectUnaccused(replicas ...*replica) {
	g.t.Helper()
	s := g.awaitStatus(&g.front, "service", func(s admin.Status) bool { return s.Serving })
	for _, r := range replicas {
		if diagnosed(s, r, "wrong_output", "wrong_state", "damaged_disk") {
			g.t.Fatalf("%s is accused, though healthy: %s", r.name, s.JSON)
		}
	}
}

// web uses no proxy, whatever the environment says.
var web = &http.Client{Transport: &http.Transport{DisableKeepAlives: true}, Timeout: patience}

func (g *group) awaitHTTP(n *node, path string, code int) {
	g.t.Helper()
	await(g.t, func() error {
		response, err := web.Get("http://" + n.listen + path)
		if err != nil {
			return err
		}
		defer response.Body.Close()
		return unless(response.StatusCode == code, "%s of %s gives %s, want %d", path, n.name, response.Status, code)
	})
}
