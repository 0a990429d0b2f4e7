package doctor

import (
	"context"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/groupserver/groupserver/gateway"
	"github.com/groupserver/groupserver/grep"
	"github.com/groupserver/groupserver/internal/admin"
	"github.com/groupserver/groupserver/internal/secret"
	"github.com/groupserver/groupserver/internal/token"
	"github.com/groupserver/groupserver/internal/transport"
	"github.com/groupserver/groupserver/server"
)

// group is real replicas in this process.
type group struct {
	t       *testing.T
	visitor Config
	replica server.Config
}

func newGroup(t *testing.T, secretText string, names ...string) *group {
	g := &group{t: t, visitor: Config{Peers: freePeers(t, names...)}}
	for _, p := range g.visitor.Peers {
		g.replica.Peers = append(g.replica.Peers, grep.Peer{Name: p.Name, Addr: p.Addr})
	}
	if secretText != "" {
		g.visitor.Secrets, g.replica.SecretFile = secrets(t, secretText), filepath.Join(t.TempDir(), "secret")
		must(t, os.WriteFile(g.replica.SecretFile, []byte(secretText), 0o600))
	}
	return g
}

func (g *group) start(names ...string) (stopLast func() error) {
	for _, name := range names {
		config := g.replica
		config.Name, config.Dir = name, g.t.TempDir()
		replica, err := server.Start(config)
		must(g.t, err)
		g.t.Cleanup(func() { _ = replica.Close() })
		stopLast = replica.Close
	}
	return stopLast
}

func (g *group) startGateway() (url string) {
	r := g.replica
	handler, err := gateway.New(gateway.Config{
		Group: grep.ClientConfig{Peers: r.Peers, SecretFile: r.SecretFile, Multicast: r.Multicast, Interface: r.Interface},
	})
	must(g.t, err)
	web := httptest.NewServer(handler)
	g.t.Cleanup(func() { web.Close(); _ = handler.Close() })
	return web.URL
}

const whole = "ok group: …serves with every replica active"

func TestARunningGroup(t *testing.T) {
	t.Parallel()
	own, other := secret.Generate(), secret.Generate()
	together(t, map[string]func(*testing.T){
		"is sound, and then loses a replica": func(t *testing.T) {
			g := newGroup(t, own, "a", "b", "c")
			stopC := g.start("a", "b", "c")
			eventually(t, g.visitor, whole, "ok udp: c", "ok tcp: c", "ok secret: c", "untested size", "untested clock", "untested disk")
			onC := g.visitor
			onC.Name, onC.Wait = "c", 24*time.Hour // It must not wait for doctors where replicas run.
			eventually(t, onC, whole, "ok ports: c is running")
			must(t, stopC())
			eventually(t, g.visitor, "failed address: no replica answers for c", "failed group: the group serves, but c is down")
			eventually(t, onC, "ok ports: c can listen", "failed group: the group serves, but c is down")
		},
		"is not disturbed": func(t *testing.T) {
			g := newGroup(t, "", "a")
			g.start("a")
			g.visitor.URLs = []string{g.startGateway()}
			eventually(t, g.visitor, whole, "ok gateway", "ok clock")
			gateways, err := admin.Parse(g.visitor.URLs...)
			must(t, err)
			if status, err := gateways.Status(t.Context()); err != nil || status.Replicas[0].Dropped != 0 {
				t.Errorf("error %v, status %s", err, status.JSON)
			}
		},
		"has no majority": func(t *testing.T) {
			g := newGroup(t, "", "a", "b")
			stopB := g.start("a", "b")
			eventually(t, g.visitor, whole)
			must(t, stopB())
			g.visitor.URLs = []string{g.startGateway()}
			eventually(t, g.visitor, "failed address: …for b", "failed group: the group has no working majority", "failed gateway: …is not ready")
		},
		"is not founded yet": func(t *testing.T) {
			g := newGroup(t, own, "a", "b")
			g.start("a")
			eventually(t, g.visitor, "failed address: …for b", "failed udp: a proves the secret…founded")
		},
		"has another secret": func(t *testing.T) {
			g := newGroup(t, other, "a")
			g.start("a")
			g.visitor.Secrets, g.visitor.URLs = secrets(t, own), []string{g.startGateway()}
			eventually(t, g.visitor, "failed secret: a has another", "failed secret: ws…refuses a token")
		},
		"has a secret that this host lacks": func(t *testing.T) {
			g := newGroup(t, other, "a")
			g.start("a")
			eventually(t, Config{Peers: g.visitor.Peers}, "failed secret: a has one, and this host none")
		},
		"lacks this host's secret": func(t *testing.T) {
			g := newGroup(t, "", "a")
			g.start("a")
			g.visitor.Secrets, g.visitor.URLs = secrets(t, own), []string{g.startGateway()}
			eventually(t, g.visitor, "failed secret: a runs with none", "failed secret: ws…lets anybody in")
		},
		"has small buffers": func(t *testing.T) {
			g := newGroup(t, "", "a")
			g.replica.SocketBuffer = transport.LeastBuffer
			g.start("a")
			eventually(t, g.visitor, "warning buffer: a has room for")
		},
		"is not the one in the peers": func(t *testing.T) {
			first, second := newGroup(t, "", "a"), newGroup(t, "", "b")
			first.start("a")
			second.start("b")
			a, b := first.visitor.Peers[0], second.visitor.Peers[0]
			eventually(t, Config{Peers: []Peer{a, b}}, "failed group: a and b belong to different groups")
			eventually(t, Config{Peers: []Peer{a, {"c", b.Addr}}}, "failed peers: …is b, not c", "warning peers: the roster has a,")
		},
		"is known only by a gateway": func(t *testing.T) {
			g := newGroup(t, own, "a")
			g.start("a")
			config := Config{URLs: []string{g.startGateway()}, Secrets: g.visitor.Secrets}
			eventually(t, config, "ok gateway", "ok secret", "untested group: …admin's token", "untested udp")
			config.Token = func(context.Context) (string, error) {
				return token.Mint(secret.Fixed(config.Secrets), token.Claims{Agent: "ops", Admin: true, Expires: time.Now().Add(time.Hour)})
			}
			eventually(t, config, whole)
			config.wall = func() time.Time { return time.Now().Add(-90 * time.Minute) }
			eventually(t, config, "warning clock: ws… is 1h… ahead of", "failed secret: …Check the clocks")
		},
	})
}

func TestARedirectIsNotFollowed(t *testing.T) {
	unnamed := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { t.Error("an address that was not named was contacted") }))
	defer unnamed.Close()
	named := httptest.NewServer(http.RedirectHandler(unnamed.URL, http.StatusFound))
	defer named.Close()
	urls := []string{named.URL, freePeers(t, "gateway")[0].Addr}
	examine(t, Config{URLs: urls}).expect(t, "failed gateway: …is not a gateway", "failed gateway: nothing is listening")
}
