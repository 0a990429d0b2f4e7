package grep_test

import (
	"bytes"
	"context"
	"errors"
	"math/rand/v2"
	"net"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/groupserver/groupserver/grep"
	"github.com/groupserver/groupserver/internal/service"
)

// echo answers with the request.
type echo struct{}

func (echo) Snapshot() ([]byte, error) { return nil, nil }
func (echo) Restore([]byte) error      { return nil }

func (echo) Apply(req service.Request, out service.Output) error {
	out.Reply(req.Data)
	return nil
}

func newEcho(grep.Files) grep.Host { return echo{} }

func startEcho(t *testing.T, names ...string) (*group, *grep.Stream) {
	g := newGroup(t, "", names...)
	g.startAll(func(c *grep.Config) { c.Host = newEcho })
	s, err := grep.DialStream(g.where())
	check(t, err)
	t.Cleanup(func() { check(t, s.Close()) })
	return g, s
}

func TestLargestAndEmptyMessages(t *testing.T) {
	t.Parallel()
	g, s := startEcho(t, "a", "b", "c")
	large := make([]byte, grep.MaxMessage+1)
	_, _ = rand.NewChaCha8([32]byte{}).Read(large)
	if err := s.Send(g.ctx, []byte("refused too"), large); err == nil || !strings.Contains(err.Error(), strconv.Itoa(grep.MaxMessage)) {
		t.Fatalf("a request over the limit gave %v", err)
	}
	check(t, s.Send(g.ctx, large[1:], nil))
	var got []grep.Message
	for len(got) < 2 {
		more, err := s.Next(g.ctx)
		check(t, err)
		got = append(got, more...)
	}
	if !bytes.Equal(got[0].Data, large[1:]) || len(got[1].Data) != 0 || got[1].ReplyTo != 2 {
		t.Errorf("replies of %d and %d bytes", len(got[0].Data), len(got[1].Data))
	}
}

func TestMalformedDatagramIsCountedAndDropped(t *testing.T) {
	t.Parallel()
	g, _ := startEcho(t, "a")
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
