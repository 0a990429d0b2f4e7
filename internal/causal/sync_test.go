package causal

import (
	"testing"
	"time"
)

func (g *gateway) startSync() Round {
	round := g.Sync()
	g.Advance(g.c.now)
	return round
}

func TestSyncEndsBehindAllThatWasPublished(t *testing.T) {
	c, g := newCluster(t, 3)
	g[0].say("before")
	c.loseAll()
	g[1].startSync()
	c.run(probeDelay)
	g[1].expectSyncs("round 2 partial false heard 1")
}

func TestSyncDuringARoundWaitsForTheNext(t *testing.T) {
	c, g := newCluster(t, 2)
	g[1].startSync()
	c.pass(g[1], g[0])
	answer := c.take(g[0], g[1])
	g[0].say("between")
	c.loseAll()
	if a, b := g[1].startSync(), g[1].startSync(); a != 3 || b != 3 {
		t.Fatalf("rounds %d and %d, want 3", a, b)
	}
	c.hand(answer[0], answer[0])
	c.run(time.Second)
	g[1].expectSyncs("round 2 partial false heard 0", "round 3 partial false heard 1")
}

func TestSyncCoversADepartedGateway(t *testing.T) {
	c, g := newCluster(t, 3)
	g[0].say("seen by a client that moves")
	c.pass(g[0], g[1])
	c.remove(g[0])
	c.loseAll()
	g[2].startSync()
	c.hand(c.take(g[2], g[1])[0])
	c.pass(g[1], g[2])
	c.run(time.Second)
	g[2].expectSyncs("round 2 partial false heard 1")
}

func TestSyncDoesNotWaitForGood(t *testing.T) {
	c, g := newCluster(t, 2)
	g[0].dead = true
	g[1].startSync()
	c.run(syncPatience)
	g[1].expectSyncs("round 2 partial true heard 0")
}

func TestNewcomerStartsCleanly(t *testing.T) {
	c, g := newCluster(t, 2)
	g[0].say("old")
	c.run(time.Second)
	newcomer := c.join()
	c.run(100 * time.Millisecond)
	newcomer.expectSyncs("round 1 partial false heard 0")
	g[1].say("new")
	c.run(time.Second)
	newcomer.expectHeard("new")
	c.expectAtRest()
}
