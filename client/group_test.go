package client

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/groupserver/groupserver/gateway"
	"github.com/groupserver/groupserver/grep"
	"github.com/groupserver/groupserver/internal/freeport"
	"github.com/groupserver/groupserver/server"
)

type group struct{ ws, udp string }

// RunGroup starts a real replica in this process, with a gateway that has both transports. The examples use it too.
func RunGroup() (ws, udp string, stop func()) { return runGroup(gateway.Config{}) }

func runGroup(config gateway.Config) (ws, udp string, stop func()) {
	dir := orPanic(os.MkdirTemp("", "groupserver-client-"))
	peers := []grep.Peer{{Name: "a", Addr: orPanic(freeport.Addr("127.0.0.1"))}}
	replica := orPanic(server.Start(server.Config{Name: "a", Peers: peers, Dir: dir, SecretFile: config.Group.SecretFile}))
	config.Group.Peers, config.ListenUDP = peers, "127.0.0.1:0"
	g := orPanic(gateway.New(config))
	web := httptest.NewServer(g)
	for began := time.Now(); !isReady(g); time.Sleep(10 * time.Millisecond) {
		if time.Since(began) > patience {
			panic("the group does not serve")
		}
	}
	return web.URL, "udp://" + g.UDPAddr().String(), func() {
		web.Close()
		orPanic(0, errors.Join(g.Close(), replica.Close(), os.RemoveAll(dir)))
	}
}

func isReady(g *gateway.Gateway) bool {
	answer := httptest.NewRecorder()
	g.ServeHTTP(answer, httptest.NewRequest(http.MethodGet, "/readyz", nil))
	return answer.Code == http.StatusOK
}

func orPanic[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func startGroup(t *testing.T) group {
	ws, udp, stop := RunGroup()
	t.Cleanup(stop)
	return group{ws, udp}
}

// join opens a session that may use any of the URLs.
func join(t *testing.T, agent string, urls ...string) *Client {
	t.Helper()
	c, err := Dial(patient(t), Config{URLs: urls, Agent: agent})
	must(t, err)
	t.Cleanup(func() { _ = c.Close() })
	return c
}

func follow(t *testing.T, c *Client, channel string) *Subscription {
	t.Helper()
	sub, err := c.Subscribe(patient(t), Selection{Channel: channel, After: new(uint64(0))})
	must(t, err)
	return sub
}

func put(t *testing.T, c *Client, channel string, data any) Receipt {
	t.Helper()
	receipt, err := c.Publish(patient(t), Message{Channel: channel, Data: data})
	must(t, err)
	return receipt
}

func next(t *testing.T, sub *Subscription) Event {
	t.Helper()
	event, err := sub.Next(patient(t))
	must(t, err)
	return event
}

func eachTransport(t *testing.T, test func(t *testing.T, url string)) {
	t.Parallel()
	t.Run("ws", func(t *testing.T) { test(t, startGroup(t).ws) })
	t.Run("udp", func(t *testing.T) { test(t, startGroup(t).udp) })
}

func TestDataArrivesByteForByte(t *testing.T) {
	eachTransport(t, func(t *testing.T, url string) {
		c := join(t, "alice", url)
		sub := follow(t, c, "чат")
		for i, data := range []Data{
			{Bytes: []byte("{\r\n \"a\": \"<\\u00e9>\"}")}, {Bytes: []byte("null")}, {Bytes: []byte{}, Binary: true},
			{Bytes: bytes.Repeat([]byte{0xff}, MaxData), Binary: true}, {Bytes: bytes.Repeat([]byte("1"), MaxData)},
		} {
			receipt, event := put(t, c, "чат", data), next(t, sub)
			if !bytes.Equal(event.Data.Bytes, data.Bytes) || event.Data.Binary != data.Binary ||
				event.Offset != uint64(i+1) || receipt.Offset != event.Offset || event.Sender != "alice" || event.Time.IsZero() {
				t.Errorf("%.100q got %v and came as %.200v", data.Bytes, receipt, event)
			}
		}
	})
}

func TestABadRequestDisturbsNoOther(t *testing.T) {
	t.Parallel()
	c := join(t, "alice", startGroup(t).ws)
	for i, bad := range []Message{
		{}, {Channel: "no spaces"}, {Channel: "$group"}, {Channel: strings.Repeat("x", 4<<20)},
		{Channel: "news", Data: json.RawMessage(strings.Repeat("[", 600) + strings.Repeat("]", 600))},
		{Channel: "news", IfOffset: new(uint64(1 << 63))},
	} {
		before := publish(t, c, "before")
		refused, err := c.PublishAsync(patient(t), bad)
		after := publish(t, c, "after")
		if err == nil {
			_, err = refused.Wait(patient(t))
		}
		expectError(t, err, ErrRefused)
		for j, pending := range []*Pending{before, after} {
			if receipt, err := pending.Wait(patient(t)); err != nil || receipt.Offset != uint64(2*i+j+1) {
				t.Fatalf("beside bad request %d: %v, error %v", i, receipt, err)
			}
		}
	}
}

func TestNothingIsMissedOrRepeatedAcrossMovesAndExports(t *testing.T) {
	t.Parallel()
	const rounds, burst = 20, 100
	g := startGroup(t)
	c, ctx := join(t, "alice", g.ws, g.udp), patient(t)
	sub, read := follow(t, c, "news"), 0
	readUpTo := func(end int) {
		for ; read < end; read++ {
			if event := next(t, sub); string(event.Data.Bytes) != fmt.Sprint(read) {
				t.Fatalf("got %v, want the data %d", event, read)
			}
		}
	}
	for round := range rounds {
		for i := range burst {
			publish(t, c, round*burst+i)
		}
		if readUpTo(round*burst + round); round%2 == 0 {
			must(t, c.Move(ctx))
			continue
		}
		exported, err := c.Export(cancelled())
		must(t, err)
		c, err = Resume(ctx, Config{URLs: []string{g.udp, g.ws}}, exported)
		must(t, err)
		t.Cleanup(c.abort)
		sub = c.Subscription("news")
	}
	readUpTo(rounds * burst)
	if receipt := put(t, c, "news", "last"); receipt.Offset != rounds*burst+1 || c.Agent() != "alice" {
		t.Errorf("%s got %v", c.Agent(), receipt)
	}
	if exported, err := c.Export(ctx); err != nil || len(exported) > 100 {
		t.Errorf("the state has %d bytes, error %v", len(exported), err)
	}
}

func TestC6OneOfTwoSuccessorsStops(t *testing.T) {
	eachTransport(t, func(t *testing.T, url string) {
		ctx := patient(t)
		exported, err := join(t, "alice", url).Export(ctx)
		must(t, err)
		var twins [2]*Client
		for i := range twins {
			twins[i], err = Resume(ctx, Config{URLs: []string{url}}, exported)
			must(t, err)
			t.Cleanup(twins[i].abort)
			if receipt := put(t, twins[i], "news", i); receipt.Offset != uint64(i+1) {
				t.Errorf("successor %d got %v", i, receipt)
			}
		}
		expectError(t, twins[0].Ping(ctx), ErrSuperseded)
		must(t, twins[1].Ping(ctx))
		_ = twins[1].Close()
		_, err = Resume(ctx, Config{URLs: []string{url}}, exported)
		expectError(t, err, ErrExpired)
	})
}

func TestC4AnUnreadBacklogHoldsUpNothing(t *testing.T) {
	eachTransport(t, func(t *testing.T, url string) {
		const count, size = 40, 100_000
		c := join(t, "alice", url)
		unread, lively := follow(t, c, "bulk"), follow(t, c, "news")
		for i := range count {
			put(t, c, "bulk", strings.Repeat("x", size))
			if put(t, c, "news", i); next(t, lively).Offset != uint64(i+1) {
				t.Fatal("the other subscription is out of step")
			}
		}
		c.update(func() {
			if unread.unreadBytes > maxUnreadBytes+3*size {
				t.Errorf("%d bytes are held", unread.unreadBytes)
			}
		})
		for offset := range uint64(count) {
			expectEvents(t, unread, offset+1)
		}
	})
}

func TestC2AReaderLearnsThatItsChannelWasMadeAnew(t *testing.T) {
	t.Parallel()
	url, ctx := startGroup(t).ws, patient(t)
	c := join(t, "alice", url)
	follow(t, c, "news")
	put(t, c, "news", "old")
	must(t, c.DeleteChannel(ctx, "news"))
	put(t, c, "news", "new")
	for range 2 { // The end waits to be read, here and then in a successor.
		must(t, c.Ping(ctx))
		_, err := c.Subscribe(ctx, Selection{Channel: "news"})
		expectError(t, err, ErrConflict)
		exported, err := c.Export(ctx)
		must(t, err)
		c, err = Resume(ctx, Config{URLs: []string{url}}, exported)
		must(t, err)
		t.Cleanup(c.abort)
	}
	_, err := c.Subscription("news").Next(ctx)
	expectError(t, err, ErrBadOffset)
	expectEqual(t, next(t, follow(t, c, "news")).Data, jsonData(`"new"`))
}
