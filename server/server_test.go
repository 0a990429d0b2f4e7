package server_test

import (
	"context"
	"errors"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/groupserver/groupserver/grep"
	"github.com/groupserver/groupserver/internal/disk"
	"github.com/groupserver/groupserver/internal/driver"
	"github.com/groupserver/groupserver/internal/freeport"
	"github.com/groupserver/groupserver/internal/hubwire"
	"github.com/groupserver/groupserver/server"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func alone(t *testing.T, dir string) server.Config {
	addr, err := freeport.Addr("127.0.0.1")
	check(t, err)
	return server.Config{Name: "a", Peers: []grep.Peer{{Name: "a", Addr: addr}}, Dir: dir}
}

// publish sends one event in a new session, and returns its offset.
func publish(t *testing.T, peers []grep.Peer, session string) uint64 {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	client, err := driver.Dial(driver.StreamConfig{Peers: driver.Peers(peers)})
	check(t, err)
	defer client.Close()
	call := func(q hubwire.Request) (reply hubwire.Message) {
		check(t, client.Send(ctx, q.Append(nil)))
		messages, err := client.Next(ctx)
		check(t, err)
		if err := reply.Decode(messages[0].Data); err != nil || reply.Code != hubwire.OK {
			t.Fatalf("reply %+v, %v", reply, err)
		}
		return reply
	}
	welcome := call(hubwire.Request{Op: hubwire.OpHello, Conn: 1, Session: []byte(session), Agent: []byte("alice")})
	return call(hubwire.Request{
		Op: hubwire.OpPublish, Conn: 1, Handle: welcome.Handle, Fence: welcome.Fence, Channel: []byte("news"), Data: []byte("1"),
	}).Last
}

func TestEventsOutliveARestart(t *testing.T) {
	cfg := alone(t, t.TempDir())
	for i, session := range []string{"first", "second"} {
		s, err := server.Start(cfg)
		check(t, err)
		t.Cleanup(func() { check(t, s.Close()) })
		if offset := publish(t, cfg.Peers, session); offset != uint64(i+1) {
			t.Errorf("the %s event has offset %d", session, offset)
		}
		check(t, errors.Join(s.Close(), s.Wait()))
	}
}

func TestU12DirectoryServesOneReplicaAtATime(t *testing.T) {
	dir := t.TempDir()
	first, err := server.Start(alone(t, dir))
	check(t, err)
	defer first.Close()
	if _, err := server.Start(alone(t, dir)); !errors.Is(err, disk.ErrLocked) {
		t.Errorf("error %v, want a locked directory", err)
	}
}
