package relay

import (
	"bytes"
	"fmt"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/hubwire"
)

func TestAnySizeSurvivesLossDoublingAndReordering(t *testing.T) {
	w := newWorld(t, 1, threshold)
	w.loss, w.jitter = 0.05, 3*ms
	w.run(2 * time.Second)
	w.expectFollowers(threshold)
	for _, size := range []int{4, 1080, 1084, 1088, 2200, MaxMessage, 4, 70_000} {
		w.publish(size)
	}
	w.run(2 * time.Minute)
	w.expectDelivered()
	w.expectIdle()
}

func TestTheLargestEventFits(t *testing.T) {
	name := make([]byte, hubwire.MaxSystemName)
	event := hubwire.Event{Offset: 1 << 60, Pos: 1 << 60, Time: 1 << 60, Sender: name, Key: name, Data: make([]byte, hubwire.MaxData)}
	if message := hubwire.AppendEventMessage(nil, name, event.Append(nil)); len(message) > MaxMessage || message[0] == marker {
		t.Errorf("an event has %d bytes, and begins with %#x", len(message), message[0])
	}
}

func TestASlowRelayIsBypassedAndThenALeaf(t *testing.T) {
	for seat := range 2 {
		w := settled(t, 32)
		slow := w.seated(seat)
		slow.slowness = 400 * ms
		w.stream(20, 50*ms)
		w.longestDelay()
		w.stream(20, 50*ms)
		if longest := w.longestDelay(slow); w.relays(slow) || longest > 10*ms {
			t.Errorf("seat %d: it relays: %v; the others wait %v", seat, w.relays(slow), longest)
		}
		w.run(3 * time.Second)
		w.expectDelivered()
		if s := w.tree.status(w.now); s.Shaky+s.Down != 1 {
			t.Errorf("seat %d: others were blamed: %+v", seat, s)
		}
	}
}

func TestAPausedRelayBlamesNobodyAndFindsThatItMissedTheTail(t *testing.T) {
	w := settled(t, 16)
	paused := w.seated(1)
	w.publish(100)
	w.run(logDelay + 2*hop) // It has sent, and has had no answer.
	paused.pausedUntil = w.now + 5*time.Second
	w.tamper = func(_, to *gateway, b []byte) []byte {
		if to == paused && w.now < paused.pausedUntil {
			return nil
		}
		return b
	}
	w.stream(5, 50*ms)
	w.run(4 * time.Second)
	w.expectFollowers(15)
	w.run(3 * time.Second)
	w.expectDelivered(paused)
	w.expectFollowers(16)
	if s := paused.node.Status(); !paused.warned || s.Late > 0 || w.relays(paused) {
		t.Errorf("warned: %v, relays: %v, %+v", paused.warned, w.relays(paused), s)
	}
}

func TestAnAlteredEntryIsFetchedAgain(t *testing.T) {
	for at := range entryHeader + 4 {
		w := settled(t, threshold)
		w.publish(100)
		w.run(time.Second)
		relay, victim := w.seated(1), w.seated(3)
		w.tamper = func(from, to *gateway, b []byte) []byte {
			if from != relay || to != victim {
				return b
			}
			w.tamper = nil
			return rewrite(b, func(d *datagram) { d.data[at] ^= 1 })
		}
		w.publish(40_000) // It takes several windows, so the damaged piece is acknowledged.
		w.run(150 * ms)
		w.expectDelivered()
		if victim.node.Status().Damaged != 1 || w.seated(7).node.Status().Damaged != 0 {
			t.Errorf("byte %d: %+v", at, victim.node.Status())
		}
	}
}

func TestARelayThatAlwaysAltersLeavesItsChildToTheGroup(t *testing.T) {
	w := settled(t, 16)
	relay, victim := w.seated(7), w.seated(15)
	w.tamper = func(from, _ *gateway, b []byte) []byte {
		return rewrite(b, func(d *datagram) {
			if from == relay && d.kind == datagramFeed && len(d.data) > 0 {
				d.data[len(d.data)-1]++
			}
		})
	}
	w.publish(100)
	w.run(3 * time.Second)
	if w.expectDelivered(victim); !victim.warned {
		t.Error("it was not told to read from the group")
	}
}

func TestGatewaysThatCannotReachEachOtherAreFedDirectly(t *testing.T) {
	w := newWorld(t, 1, 16)
	w.loss = 1
	w.stream(40, 500*ms)
	w.expectDelivered()
	if longest := w.longestDelay(); longest > logDelay {
		t.Errorf("a delivery took %v", longest)
	}
	w.loss = 0
	w.run(time.Minute)
	w.expectFollowers(16)
}

func TestARootThatReachesNobodyIsReplaced(t *testing.T) {
	w := settled(t, 32)
	cut := w.seated(0)
	cut.slowness = time.Hour
	w.stream(20, 50*ms)
	w.expectDelivered()
	if s := w.tree.status(w.now); s.Root == cut.id || s.Down != 1 || s.Shaky != 0 {
		t.Errorf("%+v", s)
	}
}

func TestASlowGroupDoesNotWearOutItsRoots(t *testing.T) {
	w := settled(t, 16)
	for _, g := range w.gateways {
		g.outputDelay = 1200 * ms
	}
	w.stream(40, 250*ms)
	w.run(5 * time.Second)
	w.expectDelivered(w.gateways...)
	if s := w.tree.status(w.now); s.Shaky+s.Down > 4 {
		t.Errorf("%+v", s)
	}
}

func TestDirectAndBroadcastMessagesKeepTheirOrder(t *testing.T) {
	w := settled(t, 16)
	w.seated(9).outputDelay, w.seated(10).slowness = 80*ms, 40*ms
	for i := range 60 {
		w.publishTo(100, func(g *gateway) bool { return i%3 != 0 || int(g.id)%4 != i%4 }, i%3 != 0)
		w.run(ms)
	}
	w.run(time.Second)
	w.expectDelivered()
}

func TestAHeldGatewayRelaysAndTakesNothing(t *testing.T) {
	w := settled(t, 16)
	held := w.seated(1)
	w.stream(3, ms)
	w.tree.Hold(held.id, w)
	w.stream(3, 20*ms)
	w.tree.Release(held.id, w)
	w.stream(3, 20*ms)
	if w.expectDelivered(); held.taken != 6 || w.longestDelay() > 10*ms {
		t.Errorf("it took %d messages", held.taken)
	}
}

func TestAGatewayThatTheFloorPassesHasMissed(t *testing.T) {
	w := settled(t, threshold)
	behind := w.seated(threshold - 1)
	w.tamper = func(_, to *gateway, b []byte) []byte {
		if to == behind {
			return nil
		}
		return b
	}
	w.publish(100)
	w.run(100 * ms)
	w.tree.confirm(w.tree.feed.End()) // As maxRetained does, without the megabytes.
	w.publish(100)
	w.run(10 * ms)
	w.tamper = nil
	w.run(time.Second)
	w.expectDelivered(behind)
	if w.expectFollowers(threshold); behind.skipped+len(behind.owed) == 0 || behind.node.Status().Missed == 0 {
		t.Errorf("%+v", behind.node.Status())
	}
	w.publish(100)
	if w.run(10 * ms); len(behind.owed) > 0 {
		t.Error("it does not follow again")
	}
}

func TestRandomFaults(t *testing.T) {
	for seed := range uint64(*seeds) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) { runRandomFaults(t, seed, false) })
	}
}

func TestARunRepeatsAndASnapshotChangesNothing(t *testing.T) {
	a, b := runRandomFaults(t, 100, false), runRandomFaults(t, 100, true)
	if a.groupBytes != b.groupBytes || a.serial != b.serial || !bytes.Equal(a.tree.AppendSnapshot(nil), b.tree.AppendSnapshot(nil)) {
		t.Errorf("the runs differ: %+v and %+v", a.tree.status(a.now), b.tree.status(b.now))
	}
}

// runRandomFaults breaks things, heals them, and demands that the tree comes to rest with
// all following. Only a gateway that was itself hindered may have missed anything.
func runRandomFaults(t *testing.T, seed uint64, restoring bool) *world {
	const hosts = 14
	w := newWorld(t, seed, hosts)
	w.restoring, w.loss, w.jitter = restoring, w.random.Float64()/8, time.Duration(w.random.IntN(20))*ms
	upTo := func(most time.Duration) time.Duration { return time.Duration(w.random.Int64N(int64(most))) }
	var hindered []*gateway
	for range 150 {
		g := w.hosts[hostAddr(w.random.IntN(hosts))]
		switch w.random.IntN(50) {
		case 0:
			w.kill(g)
			w.start(g.addr)
		case 1:
			g.pausedUntil, hindered = w.now+upTo(4*time.Second), append(hindered, g)
		case 2:
			g.slowness, hindered = upTo(3*time.Second), append(hindered, g)
			w.at(w.now+upTo(4*time.Second), func() { g.slowness = 0 })
		case 3:
			g.outputDelay, hindered = upTo(time.Second), append(hindered, g)
			w.at(w.now+upTo(4*time.Second), func() { g.outputDelay = 0 })
		case 4:
			hindered = append(hindered, g)
			w.tree.Hold(g.id, w)
			w.at(w.now+upTo(time.Second), func() { w.tree.Release(g.id, w) })
		case 5, 6, 7, 8, 9:
			w.publishTo(40, func(*gateway) bool { return w.random.IntN(2) == 0 }, false)
		default:
			w.publish(4 + w.random.IntN(1500))
		}
		w.run(upTo(150 * ms))
	}
	w.loss = 0
	w.run(time.Hour)
	w.expectDelivered(hindered...)
	w.expectFollowers(hosts)
	w.expectIdle()
	return w
}
