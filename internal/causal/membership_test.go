package causal

import (
	"strings"
	"testing"
	"time"
)

func TestEventOutlivesItsSenderWithNoMajority(t *testing.T) {
	c, g := newCluster(t, 5)
	g[0].say("last words")
	c.pass(g[0], g[1])
	c.loseAll()
	g[0].dead = true
	c.run(3 * time.Second)
	for _, each := range g[1:] {
		each.expectHeard("last words")
	}
}

func TestDepartureWaitsForTheOnlyHolder(t *testing.T) {
	c, g := newCluster(t, 4)
	g[0].say("last words")
	c.pass(g[0], g[1])
	c.loseAll()
	c.isolate(g[1])
	c.remove(g[0])
	c.run(5 * time.Second)
	c.cut = nil
	c.run(2 * time.Second)
	g[2].expectHeard("last words")
	g[3].expectHeard("last words")
	c.expectAtRest()
}

func TestWitnessCountsOnlyOnceItKnowsOfTheRemoval(t *testing.T) {
	c, g := newCluster(t, 3)
	gone, late, early := g[0], g[1], g[2]
	gone.say("delayed")
	delayed := c.take(gone, late)
	gone.dead = true
	c.expel(gone)
	early.applyChanges()
	early.Advance(c.now)
	c.run(time.Second)
	c.hand(delayed...)
	c.tellAll()
	c.run(2 * time.Second)
	early.expectHeard("delayed")
	c.expectAtRest()
}

func TestWitnessesSpeakAgainAfterAnotherRemoval(t *testing.T) {
	c, g := newCluster(t, 4)
	first, holder, witness, asker := g[0], g[1], g[2], g[3]
	first.say("rare")
	c.pass(first, holder)
	c.loseAll()
	c.remove(first)
	c.pass(asker, witness)
	c.pass(witness, asker) // It has nothing yet.
	c.cut = func(from, to *gateway) bool { return from == asker || to == asker }
	c.run(time.Second)
	witness.expectHeard("rare")
	c.remove(holder)
	c.run(time.Second)
	if asker.origin(first.id).closed() || !asker.origin(first.id).departure.awaits(asker.peer(witness.id)) {
		t.Fatal("a witness's old word still counts")
	}
	c.cut = nil
	c.run(2 * time.Second)
	asker.expectHeard("rare")
}

func TestPiecesBehindAHoleDoNotOutlastARemoval(t *testing.T) {
	c, g := newCluster(t, 3)
	g[0].say("1")
	g[0].say("2")
	c.hand(c.take(g[0], g[1])[1], c.take(g[0], g[2])[0])
	c.remove(g[0])
	c.run(2 * time.Second)
	g[1].expectHeard("1")
	g[2].expectHeard("1")
	c.expectAtRest()
}

func TestPredecessorDiesWithItsOnlyHolder(t *testing.T) {
	c, g := newCluster(t, 4)
	g[0].say("question")
	c.pass(g[0], g[1])
	g[1].say("answer")
	c.pass(g[1], g[2])
	c.loseAll()
	g[1].dead = true
	c.remove(g[0])
	c.run(time.Second)
	g[2].expectHeard("")
	c.remove(g[1])
	c.run(2 * time.Second)
	g[2].expectHeard("gap:1 answer")
	g[3].expectHeard("gap:1 answer")
	c.expectAtRest()
}

func TestHalfAnEventDiesWithItsSender(t *testing.T) {
	c, g := newCluster(t, 3)
	g[0].say(strings.Repeat("x", 3*maxChunk))
	c.hand(c.take(g[0], g[1])[0])
	c.loseAll()
	c.remove(g[0])
	c.run(time.Second)
	g[1].expectHeard("")
	c.expectAtRest()
}

func TestDepartureEndsAcrossABrokenLink(t *testing.T) {
	c, g := newCluster(t, 4)
	c.cut = func(from, to *gateway) bool { return from.id+to.id == g[2].id+g[3].id }
	c.remove(g[0])
	c.run(3 * time.Second)
	c.expectAtRest()
}

func TestRestartsDoNotGrowTheClock(t *testing.T) {
	c, g := newCluster(t, 2)
	for range 20 {
		visitor := c.join()
		visitor.say("hello")
		c.run(50 * time.Millisecond)
		c.remove(visitor)
		c.run(200 * time.Millisecond)
	}
	if len(g[0].heard) != 20 || len(g[0].clock()) != 0 {
		t.Fatalf("heard %d, with the clock %v", len(g[0].heard), g[0].clock())
	}
	c.expectAtRest()
}

func TestNewcomerIsHeardBeforeTheGroupNamesIt(t *testing.T) {
	c, g := newCluster(t, 2)
	newcomer := c.admit()
	newcomer.say("question")
	c.run(100 * time.Millisecond)
	g[0].say("answer")
	c.run(100 * time.Millisecond)
	g[1].expectHeard("question answer")
	newcomer.expectHeard("question answer")
	c.tellAll()
	c.run(time.Second)
	c.expectAtRest()
}

func TestNewcomerPassesOnWhatItCannotDeliver(t *testing.T) {
	c, g := newCluster(t, 3)
	gone, middle, away := g[0], g[1], g[2]
	c.isolate(away)
	gone.say("first")
	c.run(50 * time.Millisecond)
	middle.say("second")
	c.remove(gone)
	newcomer := c.join()
	c.run(100 * time.Millisecond)
	newcomer.expectHeard("second")
	if _, found := newcomer.clock().find(gone.id); !found {
		t.Fatal("a gateway that misses the second event could deliver the newcomer's before the first")
	}
	c.cut = nil
	c.run(2 * time.Second)
	c.expectAtRest()
}

func TestContradictoryMembershipIsAnError(t *testing.T) {
	_, g := newCluster(t, 2)
	for _, change := range []Change{{Version: 2}, {Version: 4}, {Version: 3, Removed: 1}, {Version: 3, Removed: 9}} {
		if g[0].Apply(change) == nil {
			t.Errorf("took %+v", change)
		}
	}
	for _, members := range [][]Member{nil, {{ID: 1}}, {{ID: 2}, {ID: 2}}, {{ID: 2}, {ID: 3}}, {{ID: 0}, {ID: 2}}} {
		if _, err := New(Config{Self: 2, Members: members}); err == nil {
			t.Errorf("took %+v", members)
		}
	}
}
