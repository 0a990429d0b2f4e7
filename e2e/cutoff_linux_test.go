package e2e

import (
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/groupserver/groupserver/client"
)

func TestC3IdleClientsLeaveAGatewayThatIsCutOff(t *testing.T) {
	t.Parallel()
	b := newBridge(t)
	if b == nil {
		return
	}
	const agentsAddr = "239.255.74.2:7402"
	g := startGroup(t, 3, b.unicast())
	startGateway := func(name string) *node {
		n := g.newNode()
		g.startNode(&n, name, "gateway", "--listen-udp", agentsAddr, "--interface", hostInterface)
		g.awaitHTTP(&n, "/readyz", 200)
		return &n
	}
	first, ctx := startGateway("first gateway"), patient(t)
	bare := openSocket(t, first)
	var subscriptions []*client.Subscription
	for _, urls := range [][]string{{first.url(), g.front.url()}, {"udp://" + agentsAddr}} {
		c, err := client.Dial(ctx, client.Config{URLs: urls, Interface: "br0"})
		must(t, err)
		defer c.Close()
		s, err := c.Subscribe(ctx, client.Selection{Channel: "news"})
		must(t, err)
		subscriptions = append(subscriptions, s)
	}
	large := `"` + strings.Repeat("x", 200<<10) + `"`
	expectNext := func(offset int) {
		t.Helper()
		postOnce(t, &g.front, "news", strings.Repeat("k", offset), large, offset)
		for i, s := range subscriptions {
			if event, err := s.Next(ctx); err != nil || event.Offset != uint64(offset) || string(event.Data.Bytes) != large {
				t.Fatalf("subscriber %d got offset %d and %v, want %d", i, event.Offset, err, offset)
			}
		}
	}
	expectNext(1)

	second := startGateway("second gateway")
	localhost.drop(t, "ip saddr "+second.host.ip+" ip protocol udp numgen random mod 10 0")
	first.host.drop(t, "ip saddr != "+clientIP)
	must(t, bare.conn.SetReadDeadline(time.Now().Add(patience)))
	var notice reply
	if must(t, bare.conn.ReadJSON(&notice)); notice.Code != outageCode {
		t.Errorf("an idle socket got %+v", notice)
	}
	expectNext(2)

	// The UDP agent hears no close from a killed gateway, and finds the next by the same address.
	startGateway("third gateway")
	second.signal(syscall.SIGKILL)
	expectNext(3)
}
