package driver_test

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
	"time"

	"go.uber.org/goleak"

	"github.com/groupserver/groupserver/internal/disk"
	"github.com/groupserver/groupserver/internal/driver"
	"github.com/groupserver/groupserver/internal/freeport"
	"github.com/groupserver/groupserver/internal/service"
	"github.com/groupserver/groupserver/internal/wire"
)

// echo answers with the request.
type echo struct{}

func (echo) Snapshot() ([]byte, error) { return nil, nil }
func (echo) Restore([]byte) error      { return nil }

func (echo) Apply(req service.Request, out service.Output) error {
	out.Reply(req.Data)
	return nil
}

func newEcho(wire.GroupID, disk.FS) service.Service { return echo{} }

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func startEcho(t *testing.T, names ...string) *driver.Stream {
	var peers []driver.Peer
	for _, name := range names {
		addr, err := freeport.Addr("127.0.0.1")
		check(t, err)
		peers = append(peers, driver.Peer{Name: name, Addr: addr})
	}
	for _, name := range names {
		member, err := driver.Start(driver.Config{Name: name, Peers: peers, Dir: t.TempDir(), Host: newEcho})
		check(t, err)
		t.Cleanup(func() { check(t, member.Close()) })
	}
	s, err := driver.Dial(driver.StreamConfig{Peers: peers})
	check(t, err)
	t.Cleanup(func() { check(t, s.Close()) })
	return s
}

func TestLargestAndEmptyMessages(t *testing.T) {
	t.Parallel()
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	s := startEcho(t, "a", "b", "c")
	large := make([]byte, service.MaxMessage+1)
	_, _ = rand.NewChaCha8([32]byte{}).Read(large)
	if err := s.Send(ctx, []byte("refused too"), large); err == nil || !strings.Contains(err.Error(), strconv.Itoa(service.MaxMessage)) {
		t.Fatalf("a request over the limit gave %v", err)
	}
	check(t, s.Send(ctx, large[1:], nil))
	var got []driver.Message
	for len(got) < 2 {
		more, err := s.Next(ctx)
		check(t, err)
		got = append(got, more...)
	}
	if !bytes.Equal(got[0].Data, large[1:]) || len(got[1].Data) != 0 || got[1].ReplyTo != 2 {
		t.Errorf("replies of %d and %d bytes", len(got[0].Data), len(got[1].Data))
	}
}

// silentPeer is a socket that never answers.
func silentPeer(t *testing.T) driver.Peer {
	conn, err := net.ListenPacket("udp", "127.0.0.1:0")
	check(t, err)
	t.Cleanup(func() { conn.Close() })
	return driver.Peer{Name: "a", Addr: conn.LocalAddr().String()}
}

func TestBlockedCallsEndWithTheirContextOrWithClose(t *testing.T) {
	client, err := driver.Dial(driver.StreamConfig{Peers: []driver.Peer{silentPeer(t)}})
	check(t, err)
	check(t, client.Send(t.Context(), slices.Repeat([][]byte{make([]byte, service.MaxMessage)}, 4)...))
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
		if blocked, late := <-results, call(t.Context()); !errors.Is(blocked, driver.ErrClosed) || !errors.Is(late, driver.ErrClosed) {
			t.Errorf("call %d gave %v and %v", i, blocked, late)
		}
	}
}
