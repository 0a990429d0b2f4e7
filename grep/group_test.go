package grep_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/groupserver/groupserver/grep"
	"github.com/groupserver/groupserver/internal/dev"
	"github.com/groupserver/groupserver/internal/service"
)

// patience only ends a test that hangs.
const patience = time.Minute

// TestMain fails if a Close, or a Start or Dial that failed, has left a goroutine behind.
func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func loopbackPeers(names ...string) (peers []grep.Peer) {
	for _, name := range names {
		peers = append(peers, grep.Peer{Name: name, Addr: must(dev.FreeAddr("127.0.0.1"))})
	}
	return peers
}

// echo answers with the request.
type echo struct{}

func (echo) Snapshot() ([]byte, error) { return nil, nil }
func (echo) Restore([]byte) error      { return nil }

func (echo) Apply(req service.Request, out service.Output) error {
	out.Reply(req.Data)
	return nil
}

func newEcho(grep.Files) grep.Host    { return echo{} }
func newCounter(grep.Files) grep.Host { return new(counter) }

type group struct {
	t       *testing.T
	ctx     context.Context
	configs []grep.Config
	members []*grep.Member
	client  *grep.Stream
}

func startGroup(t *testing.T, newService func(grep.Files) grep.Host, names ...string) *group {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	g, peers := &group{t: t, ctx: ctx, members: make([]*grep.Member, len(names))}, loopbackPeers(names...)
	for i, name := range names {
		g.configs = append(g.configs, grep.Config{Name: name, Peers: peers, Dir: t.TempDir(), Host: newService})
		g.start(i)
	}
	var err error
	g.client, err = grep.DialStream(grep.ClientConfig{Peers: peers})
	check(t, err)
	t.Cleanup(func() { check(t, g.client.Close()) })
	return g
}

func (g *group) start(i int) {
	member, err := grep.Start(g.configs[i])
	check(g.t, err)
	g.members[i] = member
	g.t.Cleanup(func() { check(g.t, member.Close()) })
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

func (g *group) receive(count int) (messages []grep.Message) {
	g.t.Helper()
	for len(messages) < count {
		more, err := g.client.Next(g.ctx)
		check(g.t, err)
		messages = append(messages, more...)
	}
	return messages
}

func TestRequestsTakeEffectOnceAndInOrderAcrossRestarts(t *testing.T) {
	t.Parallel()
	g := startGroup(t, newCounter, "a", "b", "c")
	g.awaitMembers("a", "b", "c")
	var sent, total int
	// during has requests under way before and after a change.
	during := func(change func()) {
		t.Helper()
		var want []string
		for i := range 400 {
			if i == 200 {
				change()
			}
			check(t, g.client.Send(g.ctx, make([]byte, i+1)))
			sent, total = sent+1, total+i+1
			want = append(want, fmt.Sprint(sent, " ", total))
		}
		for i, m := range g.receive(len(want)) {
			if got := fmt.Sprint(m.ReplyTo, " ", string(m.Data)); i >= len(want) || got != want[i] {
				t.Fatalf("reply %d of this round is %q", i, got)
			}
		}
	}
	during(func() { check(t, g.members[0].Close()) })
	g.awaitMembers("b", "c")
	during(func() { g.start(0) })
	g.awaitMembers("a", "b", "c")
	during(func() { check(t, g.members[1].Close()) })
	during(func() {
		check(t, errors.Join(g.members[0].Close(), g.members[2].Close()))
		g.start(1)
		g.start(2)
	})
}

func TestLargestAndEmptyMessages(t *testing.T) {
	t.Parallel()
	g := startGroup(t, newEcho, "a", "b", "c")
	large := make([]byte, grep.MaxMessage+1)
	_, _ = rand.NewChaCha8([32]byte{}).Read(large)
	if err := g.client.Send(g.ctx, []byte("refused too"), large); err == nil || !strings.Contains(err.Error(), strconv.Itoa(grep.MaxMessage)) {
		t.Fatalf("a request over the limit gave %v", err)
	}
	check(t, g.client.Send(g.ctx, large[1:], nil))
	if got := g.receive(2); !bytes.Equal(got[0].Data, large[1:]) || len(got[1].Data) != 0 || got[1].ReplyTo != 2 {
		t.Errorf("replies of %d and %d bytes", len(got[0].Data), len(got[1].Data))
	}
}

func TestMalformedDatagramIsCountedAndDropped(t *testing.T) {
	t.Parallel()
	g := startGroup(t, newEcho, "a")
	g.awaitMembers("a")
	conn, err := net.Dial("udp", g.configs[0].Peers[0].Addr)
	check(t, err)
	defer conn.Close()
	_, err = conn.Write([]byte("not a datagram of the group"))
	check(t, err)
	g.await("a count", func(s grep.Status) bool { return s.Serving && s.Replicas[0].Dropped > 0 })
}

// silentPeer is a socket that never answers.
func silentPeer(t *testing.T) grep.Peer {
	conn, err := net.ListenPacket("udp", "127.0.0.1:0")
	check(t, err)
	t.Cleanup(func() { conn.Close() })
	return grep.Peer{Name: "a", Addr: conn.LocalAddr().String()}
}

func TestBlockedCallsEndWithTheirContextOrWithClose(t *testing.T) {
	client, err := grep.DialStream(grep.ClientConfig{Peers: []grep.Peer{silentPeer(t)}})
	check(t, err)
	check(t, client.Send(t.Context(), slices.Repeat([][]byte{make([]byte, grep.MaxMessage)}, 4)...))
	if s := client.Status(); s.Serving || s.Replicas[0].State != "down" {
		t.Errorf("status %+v", s)
	}
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	calls := []func(context.Context) error{
		func(ctx context.Context) error { return client.Send(ctx, nil) },
		func(ctx context.Context) error { _, err := client.Next(ctx); return err },
	}
	results := make(chan error, len(calls))
	for i, call := range calls {
		if err := call(cancelled); !errors.Is(err, context.Canceled) {
			t.Errorf("call %d gave %v", i, err)
		}
		go func() { results <- call(t.Context()) }()
	}
	check(t, errors.Join(client.Close(), client.Close()))
	for i, call := range calls {
		if blocked, late := <-results, call(t.Context()); !errors.Is(blocked, grep.ErrClosed) || !errors.Is(late, grep.ErrClosed) {
			t.Errorf("call %d gave %v and %v", i, blocked, late)
		}
	}
}

func TestBadConfigNamesItsCause(t *testing.T) {
	taken := silentPeer(t)
	for cause, spoil := range map[string]func(*grep.Config){
		"1 to 7 replicas":   func(c *grep.Config) { c.Peers = nil },
		"8 peers":           func(c *grep.Config) { c.Peers = slices.Repeat(c.Peers, 8) },
		"bad replica name":  func(c *grep.Config) { c.Name, c.Peers[0].Name = "a/b", "a/b" },
		"repeats":           func(c *grep.Config) { c.Peers = append(c.Peers, grep.Peer{Name: "b", Addr: c.Peers[0].Addr}) },
		"not among":         func(c *grep.Config) { c.Name = "z" },
		"no data directory": func(c *grep.Config) { c.Dir = "" },
		"no service":        func(c *grep.Config) { c.Host = nil },
		"HOST:PORT":         func(c *grep.Config) { c.Peers = append(c.Peers, grep.Peer{Name: "b", Addr: "127.0.0.1"}) },
		"not a multicast":   func(c *grep.Config) { c.Multicast = taken.Addr },
		taken.Addr:          func(c *grep.Config) { c.Peers[0] = taken },
	} {
		cfg := grep.Config{Name: "a", Peers: loopbackPeers("a"), Dir: t.TempDir(), Host: newEcho}
		spoil(&cfg)
		member, err := grep.Start(cfg)
		if err == nil {
			check(t, member.Close())
		}
		if err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("error %v, want one that says %q", err, cause)
		}
	}
	if _, err := grep.DialStream(grep.ClientConfig{}); err == nil {
		t.Error("dialled a group of no peers")
	}
}
