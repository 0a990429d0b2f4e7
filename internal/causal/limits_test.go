package causal

import (
	"errors"
	"slices"
	"testing"
	"time"
)

func TestBodyBeyondTheLimitIsRefused(t *testing.T) {
	_, g := newCluster(t, 1)
	if err := g[0].Publish(Event{Body: make([]byte, maxBody+1)}); !errors.Is(err, errTooLarge) {
		t.Fatal(err)
	}
}

func TestStalledPeerSlowsAPublisherAndIsThenLeftBehind(t *testing.T) {
	c, g := newCluster(t, 2)
	c.isolate(g[1])
	e := Event{Body: make([]byte, 1<<20)}
	for range maxShare >> 20 {
		g[0].publish(e)
	}
	c.run(stallAfter - time.Second)
	if err := g[0].Publish(e); !errors.Is(err, ErrFull) {
		t.Fatalf("at the bound: %v", err)
	}
	c.run(time.Second + slowestRetry)
	g[0].say("on")
	if s := g[0].Status(c.now); s.Stalled != 1 || s.UnstableBytes > maxShare {
		t.Fatalf("status %+v", s)
	}
	c.cut = nil
	c.run(3 * time.Second)
	if h := g[1].heard; len(h) != maxShare>>20+1 || h[0] != "gap:1" || h[len(h)-1] != "on" {
		t.Fatalf("heard %.8q, want a gap in place of the first event", h)
	}
	c.expectAtRest()
}

func TestHoldBackQueueIsBounded(t *testing.T) {
	c, g := newCluster(t, 3)
	g[0].say("question")
	c.pass(g[0], g[1])
	for range 3 {
		g[1].publish(Event{Body: make([]byte, 1<<20)})
	}
	c.cut = func(from, to *gateway) bool { return from == g[0] || to == g[0] }
	for range 200 {
		c.flying = slices.DeleteFunc(c.flying, func(p packet) bool {
			_, m, _ := decode(p.datagram)
			piece, ok := m.(chunk)
			return ok && piece.origin == g[0].id
		})
		c.run(stepTime)
	}
	if s := g[2].Status(c.now); s.HeldBytes != maxHeld {
		t.Fatalf("%d bytes held, want %d", s.HeldBytes, maxHeld)
	}
	c.run(2 * time.Second)
	if h := g[2].heard; len(h) != 4 || h[0] != "question" {
		t.Fatalf("heard %.8q", h)
	}
}

func TestOldestDepartureIsGivenUpByAll(t *testing.T) {
	c, g := newCluster(t, 3)
	gone, ahead, behind := g[0], g[1], g[2]
	gone.say("question")
	c.pass(gone, ahead)
	delayed := c.take(gone, behind)
	gone.dead = true
	c.expel(gone)
	for range maxDeparted {
		c.version += 2
		c.announce(Change{Version: c.version - 1})
		c.announce(Change{Version: c.version, Removed: ID(c.version - 1)})
	}
	ahead.applyChanges()
	if s := ahead.Status(c.now); s.Departed != maxDeparted {
		t.Fatalf("%d departed", s.Departed)
	}
	ahead.say("answer") // Its clock no longer names the question.
	c.pass(ahead, behind)
	c.hand(delayed...)
	behind.expectHeard("")
	behind.changes = behind.changes[:1]
	c.tellAll()
	behind.expectHeard("gap:1 answer")
}

func TestMembersAndNewcomersAreBounded(t *testing.T) {
	_, g := newCluster(t, 1)
	for v := Version(2); v <= MaxGateways+1; v++ {
		if err := g[0].Apply(Change{Version: v}); (err != nil) != (v > MaxGateways) {
			t.Fatalf("member %d: %v", v, err)
		}
	}
	for id := ID(5000); id <= 5000+MaxGateways; id++ {
		g[0].Receive(0, addrOf(id), encode(nil, header{group: testGroup, from: id, to: 1, version: Version(id)}, report{}))
	}
	if s := g[0].Status(0); s.Refused != 1 || s.Gateways != MaxGateways || g[0].share*MaxGateways > retainedByAll {
		t.Fatalf("status %+v, share %d", s, g[0].share)
	}
}

func TestSessionsAreForgottenOldestFirst(t *testing.T) {
	var l lastRequests
	for session := range uint64(2*maxSessions + 1) {
		l.note(Event{Session: session + 1})
	}
	if l.seen(Event{Session: maxSessions}) || !l.seen(Event{Session: maxSessions + 1}) {
		t.Fatal("want the older half forgotten, and no more")
	}
}

func TestFloorLandsOnBytesThatCameEarly(t *testing.T) {
	c, g := newCluster(t, 2)
	g[0].say("dropped")
	g[0].say("kept")
	g[0].share = g[0].own.log.Len()
	c.hand(c.take(g[0], g[1])[1])
	c.isolate(g[1])
	c.run(stallAfter + slowestRetry)
	c.cut = nil
	c.run(time.Second)
	g[1].expectHeard("gap:1 kept")
	c.expectAtRest()
}
