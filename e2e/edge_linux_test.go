package e2e

import (
	"errors"
	"flag"
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/groupserver/groupserver/client"
	"github.com/groupserver/groupserver/internal/admin"
)

var (
	manyGateways = flag.Int("gateways", 12, "how many gateways the replicas' bytes for an event are compared at, against 4")
	eventBytes   = flag.Int("event-bytes", 4000, "the size of that event")
)

// audience is gateways on hosts of their own, each with one subscriber.
type audience struct {
	group   *group
	nodes   []*node
	clients []*client.Client
	readers []*client.Subscription
}

func (a *audience) growTo(size int) {
	g, had := a.group, len(a.nodes)
	for len(a.nodes) < size {
		n := g.newNode()
		g.startNode(&n, fmt.Sprint("gateway ", len(a.nodes)), "gateway")
		a.nodes = append(a.nodes, &n)
	}
	for _, n := range a.nodes[had:] {
		g.awaitHTTP(n, "/readyz", 200)
		c := dial(g.t, n)
		events, err := c.Subscribe(patient(g.t), client.Selection{Channel: privateChannel})
		must(g.t, err)
		a.clients, a.readers = append(a.clients, c), append(a.readers, events)
	}
}

func (a *audience) awaitTree() {
	a.group.awaitStatus(&a.group.front, "all in the tree", func(s admin.Status) bool { return s.Relay.Followers == len(a.nodes) })
}

// spread publishes one event after another, and has every subscriber get each in order.
func (a *audience) spread(c *client.Client, count int, data string) {
	t := a.group.t
	for range count {
		receipt, err := c.Publish(patient(t), client.Message{Channel: privateChannel, Data: data})
		must(t, err)
		for _, events := range a.readers {
			if event, err := events.Next(patient(t)); err != nil || event.Offset != receipt.Offset {
				t.Fatalf("got %v and the error %v, want offset %d", event, err, receipt.Offset)
			}
		}
	}
}

// Only what goes to gateways is compared, since the ring's own traffic would hide a difference.
func TestReplicasSendAtMostTwiceForManyGatewaysWhatTheySendForFour(t *testing.T) {
	t.Parallel()
	b := newBridge(t)
	if b == nil {
		return
	}
	g := startGroup(t, 3, costly(b.unicast()))
	a, c := audience{group: g}, dial(t, &g.front)
	isReplica := func(ip []byte) bool {
		return slices.ContainsFunc(g.replicas, func(r *replica) bool { return r.host.ip == netip.AddrFrom4([4]byte(ip)).String() })
	}
	measure := func() (toGateways int) {
		count, all := 10*len(a.nodes), 0
		b.tap(func(packet []byte) {
			if udpPayload(packet) != nil && isReplica(packet[12:16]) {
				if all += len(packet); !isReplica(packet[16:20]) {
					toGateways += len(packet)
				}
			}
		}, func() { a.spread(c, count, fmt.Sprintf("%*s", *eventBytes, "")) })
		t.Logf("%d gateways: for an event of %d bytes, the replicas send %d to gateways, and %d in all", len(a.nodes), *eventBytes, toGateways/count, all/count)
		return toGateways / count
	}
	a.growTo(4)
	few := measure()
	a.growTo(*manyGateways)
	// A busy machine can cost gateways their place in the tree for a while.
	await(t, func() error {
		a.awaitTree()
		many := measure()
		return unless(few >= 2**eventBytes && many <= 2*few, "%d bytes for many, and %d for few", many, few)
	})
}

func TestGatewaysSealTheirTrafficAndPassCausalEventsWithoutAMajority(t *testing.T) {
	t.Parallel()
	b := newBridge(t)
	if b == nil {
		return
	}
	g := newGroup(t, 3, costly(b.unicast()))
	g.secure()
	g.start()
	g.awaitWhole()
	a, asker := audience{group: g}, dial(t, &g.front)
	a.growTo(8)
	a.awaitTree()
	b.overhear(func() { a.spread(asker, 20, "private event") }).expectNothing(t, 20*8*len("private event"), 0)

	overUDP := g.newNode()
	udpAddr := overUDP.host.freeAddr(t)
	g.startNode(&overUDP, "UDP gateway", "gateway", "--listen-udp", udpAddr)
	g.awaitHTTP(&overUDP, "/readyz", 200)
	answerer, err := client.Dial(patient(t), client.Config{URLs: []string{"udp://" + udpAddr}, TokenFunc: overUDP.token})
	must(t, err)
	defer answerer.Close()
	_, err = asker.CreateChannel(patient(t), "talk", client.ChannelSettings{Kind: client.Causal})
	must(t, err)
	talk := startConversation(t, asker, answerer)
	talk()

	witness := openSocket(t, &g.front)
	g.kill(g.replicas[:2]...)
	var notice reply // The clients hear of the outage when this one does.
	must(t, witness.conn.SetReadDeadline(time.Now().Add(patience)))
	must(t, witness.conn.ReadJSON(&notice))
	must(t, unless(notice.Code == outageCode, "got %+v", notice))
	b.overhear(talk).expectNothing(t, 20*len("private event"), 0)
	g.awaitStatus(&overUDP, "two gateways in the mesh", func(s admin.Status) bool { return !s.Serving && s.Causal.Gateways == 2 })
	g.serve(g.replicas[:2]...)
	g.awaitWhole()
	talk()
	for _, c := range append(a.clients, asker) { // Later each would wait in vain, since the restarted replicas stop first.
		_ = c.Close()
	}
}

// startConversation returns a function that has two clients take ten turns each on the channel talk.
func startConversation(t *testing.T, clients ...*client.Client) func() {
	var readers []*client.Subscription
	for _, c := range clients {
		events, err := c.Subscribe(patient(t), client.Selection{Channel: "talk"})
		must(t, err)
		readers = append(readers, events)
	}
	said := 0
	return func() {
		for range 20 {
			said++
			_, err := clients[said%2].Publish(patient(t), client.Message{Channel: "talk", Data: fmt.Sprint("private event ", said)})
			must(t, err)
			for _, events := range readers {
				event, err := events.Next(patient(t))
				if said == 1 && errors.As(err, new(*client.GapError)) { // On a busy machine a subscription may begin with one.
					event, err = events.Next(patient(t))
				}
				var text string
				if must(t, errors.Join(err, event.Data.Decode(&text))); text != fmt.Sprint("private event ", said) {
					t.Fatalf("got %v, want number %d", event, said)
				}
			}
		}
	}
}
