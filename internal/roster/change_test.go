package roster

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/wire"
)

func without(name string, names ...string) []string {
	return slices.DeleteFunc(names, func(other string) bool { return other == name })
}

func TestAddThenRemove(t *testing.T) {
	c := foundCluster(t, "a", "b", "c")
	d := c.joiner("d").start()
	d.awaitLog("waiting for `member add d=")
	ctx, cancel := context.WithTimeout(t.Context(), testPatience)
	defer cancel()
	if err := Add(ctx, c.keys, c.addrs(), "d", d.addr()); err != nil {
		t.Fatal(err)
	}
	c.awaitRoster(2, "a", "b", "c", "d")
	if got := c.named["b"].known().Addrs; len(got) != 1 || got["d"] != d.addr() {
		t.Errorf("recorded addresses: %v", got)
	}
	if err := Remove(ctx, c.keys, c.addrs(), "a"); err != nil {
		t.Fatal(err)
	}
	c.awaitRoster(3, "b", "c", "d")
	c.named["a"].awaitLog("has been removed")

	// c and d are a majority of the new roster only, and c knows d by its recorded address alone.
	c.stop("a", "b")
	c.must(removing("b"))
	c.awaitRoster(4, "c", "d")
}

func TestAddWaitsForTheReplicaToStart(t *testing.T) {
	c := foundCluster(t, "a")
	b := c.joiner("b")
	c.mustRefuse(adding(b), "serve --join")
	result := make(chan error)
	go func() { result <- c.submit(adding(b), c.timing) }()
	b.start()
	if err := <-result; err != nil {
		t.Fatal(err)
	}
	c.awaitRoster(2, "a", "b")
}

func TestRemoveTheLeaderDownToOne(t *testing.T) {
	names := []string{"a", "b", "c"}
	c := foundCluster(t, names...)
	for version := uint64(2); len(names) > 1; version++ {
		leader := c.leader()
		c.must(removing(leader.config.Name))
		names = without(leader.config.Name, names...)
		c.awaitRoster(version, names...)
		leader.stop()
	}
	c.mustRefuse(removing(names[0]), "last replica")
}

func TestRemovalMustKeepTheMajority(t *testing.T) {
	c := foundCluster(t, "a", "b", "c")
	down := c.named["c"]
	down.locked(func() { down.benched = true })
	c.mustRefuse(removing("a"), "would lose the majority")
	down.stop()
	c.mustRefuse(removing("a"), "would lose the majority")
	c.must(removing("c"))
	c.awaitRoster(2, "a", "b")

	down.start().awaitLog("has been removed")
	c.mustRefuse(adding(down), "empty its data directory")
	down.wipe().start().awaitLog("waiting for `member add c=")
	c.must(adding(down))
	c.awaitRoster(3, "a", "b", "c")
}

func TestLeaderOutsideTheRingStillDecides(t *testing.T) {
	c := foundCluster(t, "a", "b", "c")
	leader := c.leader()
	leader.locked(func() { leader.benched = true })
	c.must(removing(leader.config.Name))
	c.awaitRoster(2, without(leader.config.Name, "a", "b", "c")...)
}

func TestRefusals(t *testing.T) {
	c := foundCluster(t, "a")
	a := c.named["a"]
	c.mustRefuse(request{op: opAdd, name: "no good", addr: a.addr()}, "bad replica name")
	c.mustRefuse(request{op: opAdd, name: "b", addr: "127.0.0.1"}, "bad address")
	c.mustRefuse(request{op: opAdd, name: "b", addr: a.addr()}, `answers as "a"`)
	c.mustRefuse(adding(a), "already has")
	c.mustRefuse(removing("z"), "no replica named z")

	stranger := c.prepare("s")
	delete(stranger.config.Peers, "a")
	founded := make(chan History, 1)
	stranger.config.OnChange = func(h History) { founded <- h }
	stranger.start()
	<-founded
	c.mustRefuse(adding(stranger), "another group")

	for _, name := range strings.Fields("b c d e f g") {
		c.must(adding(c.joiner(name).start()))
	}
	c.awaitRoster(7, strings.Fields("a b c d e f g")...)
	c.mustRefuse(adding(c.joiner("h").start()), "at most 7")
}

func TestRepeatedChangeThatTookEffectSucceeds(t *testing.T) {
	c := foundCluster(t, "a")
	for _, q := range []request{adding(c.joiner("b").start()), removing("b")} {
		c.must(q)
		c.mustRefuse(q, "replica named b")
		q.repeated = true
		c.must(q)
	}
	c.awaitRoster(3, "a")
}

func TestChangeWithoutMajorityIsNotConfirmed(t *testing.T) {
	c := foundCluster(t, "a", "b")
	c.stop("a", "b")
	c.start("a")
	ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	if err := Remove(ctx, c.keys, c.addrs(), "b"); !errors.Is(err, context.DeadlineExceeded) || errors.Is(err, ErrRefused) {
		t.Fatalf("got %v", err)
	}
}

func TestRemovalFromTwoWaitsForTheRing(t *testing.T) {
	c := newCluster(t, "a", "b")
	c.timing.handover = testPatience
	a, b := c.named["a"], c.named["b"]
	var looks atomic.Int32 // At the ring since the removal was recorded. It takes its step at the fifth.
	a.config.Active = func() []wire.ReplicaID {
		if len(a.known().Rosters) == 2 && looks.Add(1) >= 5 {
			return []wire.ReplicaID{a.config.ID}
		}
		return []wire.ReplicaID{a.config.ID, b.config.ID}
	}
	c.start("a", "b")
	c.must(removing("b"))
	if looks.Load() < 5 {
		t.Error("Remove returned while the ring still needed b")
	}
}
