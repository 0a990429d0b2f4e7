package grep_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/groupserver/groupserver/grep"
	"github.com/groupserver/groupserver/internal/freeport"
)

// patience only ends a test that hangs.
const patience = 2 * time.Minute

// TestMain fails if a Close, or a Start or Dial that failed, has left a goroutine behind.
func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// wantError also demands that an error is either a refusal or an unknown outcome, and never both.
func wantError(t *testing.T, err error, targets ...error) {
	t.Helper()
	for _, target := range targets {
		if !errors.Is(err, target) || errors.Is(err, grep.ErrRefused) == errors.Is(err, grep.ErrOutcomeUnknown) {
			t.Fatalf("error %v, want %v", err, target)
		}
	}
}

func loopbackPeers(names ...string) (peers []grep.Peer) {
	for _, name := range names {
		peers = append(peers, grep.Peer{Name: name, Addr: must(freeport.Addr("127.0.0.1"))})
	}
	return peers
}

// silentPeer is a socket that never answers.
func silentPeer(t *testing.T) grep.Peer {
	conn, err := net.ListenPacket("udp", "127.0.0.1:0")
	check(t, err)
	t.Cleanup(func() { conn.Close() })
	return grep.Peer{Name: "a", Addr: conn.LocalAddr().String()}
}

type group struct {
	t       *testing.T
	ctx     context.Context
	configs []grep.Config
	members []*grep.Member
	client  *grep.Client
}

func newGroup(t *testing.T, name string, replicas ...string) *group {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	g, peers := &group{t: t, ctx: ctx, members: make([]*grep.Member, len(replicas))}, loopbackPeers(replicas...)
	for _, replica := range replicas {
		logger := slog.New(slog.NewTextHandler(t.Output(), &slog.HandlerOptions{Level: slog.LevelWarn})).With("at", name+"/"+replica)
		g.configs = append(g.configs, grep.Config{Group: name, Name: replica, Peers: peers, Dir: t.TempDir(), Logger: logger})
	}
	g.client = g.dial()
	return g
}

func startPuppets(t *testing.T, replicas ...string) *group {
	g := newGroup(t, "puppets", replicas...)
	g.startAll(func(c *grep.Config) { c.Service = newPuppet })
	return g
}

func (g *group) where() grep.ClientConfig {
	return grep.ClientConfig{Peers: g.configs[0].Peers, SecretFile: g.configs[0].SecretFile}
}

func (g *group) dial() *grep.Client {
	client, err := grep.Dial(g.where())
	check(g.t, err)
	g.t.Cleanup(func() { check(g.t, client.Close()) })
	return client
}

func (g *group) startAll(complete func(*grep.Config)) {
	for i := range g.configs {
		complete(&g.configs[i])
		g.start(i)
	}
}

func (g *group) start(replicas ...int) {
	for _, i := range replicas {
		member, err := grep.Start(g.configs[i])
		check(g.t, err)
		g.members[i] = member
		g.t.Cleanup(func() { check(g.t, member.Close()) })
	}
}

func (g *group) stop(replicas ...int) {
	for _, i := range replicas {
		check(g.t, g.members[i].Close())
	}
}

func (g *group) await(what string, holds func(grep.Status) bool) {
	g.t.Helper()
	for !holds(g.client.Status()) {
		if g.ctx.Err() != nil {
			g.t.Fatalf("never: %s; the status is %+v", what, g.client.Status())
		}
		time.Sleep(5 * time.Millisecond)
	}
}

func (g *group) awaitMembers(names ...string) {
	g.t.Helper()
	g.await(fmt.Sprint("a ring of ", names), func(s grep.Status) bool { return s.Serving && slices.Equal(s.Members, names) })
}

func (g *group) call(request string) (string, error) {
	answer, err := g.client.Call(g.ctx, []byte(request))
	return string(answer), err
}

func (g *group) want(request, want string) {
	g.t.Helper()
	if got, err := g.call(request); got != want || err != nil {
		g.t.Fatalf("%.40q gave %.80q and %v, want %.80q", request, got, err, want)
	}
}

func (g *group) wantRefusal(request string, cause error) {
	g.t.Helper()
	_, err := g.call(request)
	wantError(g.t, err, cause, grep.ErrRefused)
}

func (g *group) wantNext(want string) {
	g.t.Helper()
	if got, err := g.client.Next(g.ctx); string(got) != want || err != nil {
		g.t.Fatalf("the next message is %.80q and %v, want %.80q", got, err, want)
	}
}
