package causal

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestAnswerWaitsForItsQuestion(t *testing.T) {
	c, g := newCluster(t, 3)
	asker, answerer, listener := g[0], g[1], g[2]
	asker.say("question")
	c.pass(asker, answerer)
	answerer.say("answer")
	c.pass(answerer, listener)
	listener.expectHeard("")
	if s := listener.Status(c.now); s.HeldEvents != 1 || s.HeldBack != 1 || s.HeldBytes == 0 {
		t.Fatalf("status %+v, want one event held", s)
	}
	c.pass(asker, listener)
	listener.expectHeard("question answer")
	c.run(time.Second)
	c.expectAtRest()
}

func TestConcurrentEventsDoNotWait(t *testing.T) {
	c, g := newCluster(t, 3)
	g[0].say("a")
	g[1].say("b")
	c.pass(g[1], g[2])
	g[2].expectHeard("b")
}

func TestOneGatewaysEventsComeOnceInOrder(t *testing.T) {
	c, g := newCluster(t, 2)
	for _, body := range []string{"1", "2", "3"} {
		g[0].say(body)
	}
	p := c.take(g[0], g[1])
	c.hand(p[2], p[1], p[2])
	g[1].expectHeard("")
	c.hand(p[0], p[0], p[1])
	g[1].expectHeard("1 2 3")
}

func TestLostLastEventIsRepaired(t *testing.T) {
	c, g := newCluster(t, 2)
	g[0].say("last")
	c.loseAll()
	c.run(probeDelay + repairDelay + 4*stepTime)
	g[1].expectHeard("last")
}

func TestLargestEventUnderLoss(t *testing.T) {
	c, g := newCluster(t, 2)
	random := rand.New(rand.NewPCG(1, 1))
	body := make([]byte, maxBody)
	for i := range body {
		body[i] = byte(random.Uint32())
	}
	c.cut = func(_, _ *gateway) bool { return random.IntN(10) == 0 }
	g[0].say(string(body))
	c.run(4 * time.Second)
	g[1].expectHeard(string(body))
	c.expectAtRest()
}

func TestClockOfEveryGatewaySpansDatagrams(t *testing.T) {
	c := &cluster{t: t, version: MaxGateways - 2}
	for id := range ID(c.version) {
		c.members = append(c.members, Member{id + 1, addrOf(id + 1)})
	}
	speaker, listener := c.admit(), c.admit()
	speaker.applyChanges()
	hear := func(g *gateway, from ID) {
		e := frameOf(stamped{Event: Event{Body: []byte("x")}})
		g.Receive(0, addrOf(from), encode(nil, header{group: testGroup, from: from, to: g.id, version: Version(from)}, chunk{from, 0, 0, e}))
	}
	for id := ID(1); id < speaker.id; id++ {
		if hear(speaker, id); id != 700 {
			hear(listener, id)
		}
	}
	speaker.Advance(0)
	c.loseAll()
	speaker.say("all")
	packets := c.take(speaker, listener)
	if c.hand(packets...); len(packets) < 2 || slices.Contains(listener.heard, "all") {
		t.Fatalf("%d datagrams; want several, and their event held", len(packets))
	}
	t.Logf("an event with %d gateways in its clock takes %d bytes", speaker.id-1, speaker.own.end())
	hear(listener, 700)
	listener.Advance(0)
	listener.expectHeard(strings.Repeat("x ", MaxGateways-2) + "all")
}

func TestBothSidesOfAPartitionCarryOn(t *testing.T) {
	c, g := newCluster(t, 4)
	c.cut = func(from, to *gateway) bool { return (from.id <= 2) != (to.id <= 2) }
	g[0].say("left")
	g[2].say("right")
	c.run(10 * time.Second)
	g[1].expectHeard("left")
	g[3].expectHeard("right")
	c.cut = nil
	c.run(2 * time.Second)
	g[1].expectHeard("left right")
	g[3].expectHeard("right left")
	c.expectAtRest()
}

func TestEventsGoRoundABrokenLink(t *testing.T) {
	c, g := newCluster(t, 3)
	c.cut = func(from, to *gateway) bool { return from != g[1] && to != g[1] }
	body := strings.Repeat("x", 5*window)
	g[0].say(body)
	c.run(time.Second)
	g[2].expectHeard(body)
}

func TestResendOnAnotherGatewayIsDeliveredOnce(t *testing.T) {
	c, g := newCluster(t, 3)
	first, second := Event{7, 1, []byte("first")}, Event{7, 2, []byte("second")}
	g[0].publish(first)
	g[1].publish(first) // Both copies are on their way.
	g[1].publish(second)
	c.run(time.Second)
	g[2].publish(second)
	g[2].publish(Event{8, 1, []byte("other")})
	c.run(time.Second)
	for _, each := range g {
		each.expectHeard("first second other")
	}
	if s := g[2].Status(c.now); s.Resends != 2 || s.Published != 1 || s.Delivered != 3 {
		t.Fatalf("status %+v", s)
	}
}
