package roster

import (
	"maps"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/wire"
)

func TestD5WipedReplicaIsSwappedIn(t *testing.T) {
	c := foundCluster(t, "a", "b", "c")
	version := uint64(1)
	for _, name := range []string{c.leader().config.Name, "b", "a"} {
		r := c.named[name].wipe()
		r.config.Tainted = name == "b"
		r.start()
		version += 2
		c.awaitRoster(version, "a", "b", "c")
	}
}

func TestD5SwapWaitsForAMajority(t *testing.T) {
	c := foundCluster(t, "a", "b", "c")
	c.stop("b")
	wiped := c.named["c"].wipe().start()
	wiped.awaitLog("waiting to be swapped in")
	if wiped.known().Group != 0 || len(c.named["a"].known().Rosters) != 1 {
		t.Fatal("the swap began without a majority")
	}
	c.start("b")
	c.awaitRoster(3, "a", "b", "c")
}

func TestWipedReplicaOfTwoIsToldWhy(t *testing.T) {
	c := foundCluster(t, "a", "b")
	c.named["b"].wipe().start().awaitLog("too small")
}

func TestAddedReplicaKeepsItsAddressThroughASwap(t *testing.T) {
	c := foundCluster(t, "a", "b", "c")
	d := c.joiner("d").start()
	c.must(adding(d))
	d.wipe().start()
	c.awaitRoster(4, "a", "b", "c", "d")
	c.named["a"].wipe().start()
	c.awaitRoster(6, "a", "b", "c", "d")
	if got := c.named["a"].known().Addrs["d"]; got != d.addr() {
		t.Errorf("a has d at %q", got)
	}
}

// halfSwap leaves a and b with the old c evicted and a new one, which is down, staged.
func halfSwap(t *testing.T) *cluster {
	c := foundCluster(t, "a", "b", "c")
	old := c.named["c"].self()
	newcomer := c.named["c"].wipe().self()
	for _, m := range []move{{stage, seat{Replica: newcomer}}, {evict, seat{Replica: old}}} {
		c.await("a move to commit", func() bool {
			k := c.leader().keeper
			s, ok := k.assess()
			return ok && k.commit(t.Context(), k.node.Load(), s, m) == nil
		})
	}
	c.awaitRoster(2, "a", "b")
	return c
}

func TestSwapResumesAfterRestartAndAnotherWipe(t *testing.T) {
	c := halfSwap(t)
	c.stop("a", "b")
	c.named["c"].wipe()
	c.start("a", "b", "c")
	c.awaitRoster(3, "a", "b", "c")
	c.await("nobody left staged", func() bool {
		voters, staged := seatsOf(c.named["c"].keeper.machine.committed().configuration)
		return len(voters) == 3 && len(staged) == 0 && voters[2].Replica == c.named["c"].self()
	})
}

func TestRemoveCancelsASwap(t *testing.T) {
	c := halfSwap(t)
	c.must(removing("c"))
	c.named["c"].start().awaitLog("waiting for `member add c=")
	c.must(adding(c.named["c"]))
	c.awaitRoster(3, "a", "b", "c")
}

func TestTwoLiveProcessesDoNotSwapBackAndForth(t *testing.T) {
	c := foundCluster(t, "a", "b", "c")
	old := c.named["c"]
	twin := c.prepare("c")
	moveC := func(addr string) {
		c.stop("a", "b")
		for _, name := range []string{"a", "b"} {
			c.named[name].config.Peers = maps.Clone(c.peers)
			c.named[name].config.Peers["c"] = addr
		}
		c.start("a", "b")
	}
	old.stop()
	twin.start()
	moveC(twin.addr())
	c.awaitRoster(3, "a", "b", "c")
	old.start().awaitLog("never returns")

	twin.stop()
	moveC(old.addr())
	c.await("the old identity to be refused", func() bool {
		return strings.Contains(c.named["a"].logged()+c.named["b"].logged(), "has been in the roster before")
	})
	c.awaitRoster(3, "a", "b", "c")
}

func TestActiveIdentityIsNotSwappedOut(t *testing.T) {
	first := []wire.Replica{{Name: "a", ID: 1}, {Name: "b", ID: 2}, {Name: "c", ID: 3}}
	newcomer := wire.Replica{Name: "c", ID: 4}
	s := standing{
		lineage: lineage{first: first},
		voters:  []seat{{Replica: first[0]}, {Replica: first[1]}, {Replica: first[2]}},
		answers: survey{"c": {status: status{record: record{self: newcomer}}}},
		view:    []wire.ReplicaID{1, 2, 3},
		working: first[:2],
	}
	if m, err := s.nextMove("c"); err == nil {
		t.Errorf("with c in the ring: %+v", m)
	}
	s.view = s.view[:2]
	if m, err := s.nextMove("c"); err != nil || m != (move{stage, seat{Replica: newcomer}}) {
		t.Errorf("with c out of the ring: %+v, %v", m, err)
	}
	s.working = nil
	if m, err := s.nextMove("c"); err == nil {
		t.Errorf("with no ring: %+v", m)
	}
}

func TestNewcomerIsFilledFromASnapshot(t *testing.T) {
	c := newCluster(t, "a", "b", "c")
	c.timing.logLength, c.timing.snapshotCheck = 2, 10*time.Millisecond
	c.start("a", "b", "c")
	for range 3 {
		c.must(adding(c.joiner("d").start()))
		c.must(removing("d"))
		c.stop("d")
	}
	for _, name := range []string{"a", "b", "c"} {
		c.await("a cut log", func() bool {
			first, _ := c.named[name].keeper.store.FirstIndex()
			return first > 2
		})
	}
	wiped := c.named["c"].wipe().start()
	c.awaitRoster(9, "a", "b", "c")
	c.await("raft to fill c", func() bool { return len(wiped.keeper.machine.committed().lineage.steps) == 8 })
	c.stop("a", "b", "c")
	c.start("b", "c")
	c.must(removing("a"))
	c.awaitRoster(10, "b", "c")
}

// The cluster checks all along that the histories agree.
func TestD6ChangesUnderRestartsAndWipes(t *testing.T) {
	names := []string{"a", "b", "c", "d"}
	c := foundCluster(t, names...)
	random := rand.New(rand.NewPCG(3, 4))
	disturb := func(names ...string) {
		for range 3 {
			time.Sleep(time.Duration(random.IntN(15)) * time.Millisecond)
			c.named[names[random.IntN(len(names))]].stop().start()
		}
	}
	under := func(q request) {
		result := make(chan error)
		go func() { result <- c.submit(q, c.timing) }()
		disturb(names...)
		if err := <-result; err != nil {
			t.Fatal(err)
		}
	}
	for round := range uint64(2) {
		under(adding(c.joiner("e").start()))
		c.named[names[random.IntN(len(names))]].wipe().start()
		disturb(append(names, "e")...)
		c.awaitRoster(4*round+4, append(names, "e")...)
		under(removing("e"))
		c.awaitRoster(4*round+5, names...)
		c.stop("e")
	}
}
