package roster

import (
	"errors"
	"maps"
	"strings"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/wire"
)

func (c *cluster) firstRoster(names ...string) (first []wire.Replica) {
	for _, name := range names {
		first = append(first, c.named[name].self())
	}
	return first
}

func (c *cluster) mustNotBeFounded() {
	c.t.Helper()
	for name, r := range c.named {
		if h := r.known(); h.Group != 0 {
			c.t.Fatalf("%s holds %+v", name, h)
		}
	}
}

func TestFoundingAndRestartNeedNoLeader(t *testing.T) {
	c := newCluster(t, "a", "b", "c")
	c.timing.election, c.timing.grace = time.Hour, time.Hour
	c.start("c", "a", "b")
	c.awaitRoster(1, "a", "b", "c")
	c.stop("a", "b", "c")
	b := c.named["b"].start()
	if h := b.known(); h.Group == 0 || len(h.Rosters) != 1 {
		t.Fatalf("Open handed over %+v", h)
	}
}

func TestFreshGroupElectsWithoutWaitingForTheTimeout(t *testing.T) {
	c := newCluster(t, "a", "b", "c")
	c.timing.election = time.Hour
	c.start("a", "b", "c")
	c.leader()
}

func TestFoundingWaitsForAll(t *testing.T) {
	c := newCluster(t, "a", "b", "c")
	c.start("a", "b")
	for _, name := range []string{"a", "b"} {
		c.named[name].awaitLog("c at " + c.peers["c"] + " is absent")
	}
	c.mustNotBeFounded()
	c.start("c")
	c.awaitRoster(1, "a", "b", "c")
}

func TestFoundingObstaclesAreNamed(t *testing.T) {
	for complaint, spoil := range map[string]func(c *cluster, b *Config){
		"files set aside":   func(_ *cluster, b *Config) { b.Tainted = true },
		"b has --join":      func(_ *cluster, b *Config) { b.Join = true },
		"must be the same":  func(c *cluster, b *Config) { b.Peers["z"] = c.peers["a"] },
		"a copy of another": func(c *cluster, b *Config) { b.ID = c.named["a"].config.ID },
	} {
		t.Run(complaint, func(t *testing.T) {
			c := newCluster(t, "a", "b")
			spoil(c, &c.named["b"].config)
			c.start("a", "b")
			c.named["a"].awaitLog(complaint)
			c.mustNotBeFounded()
		})
	}
}

func TestTaintedReplicaDoesNotFoundAlone(t *testing.T) {
	c := newCluster(t, "a")
	c.named["a"].config.Tainted = true
	c.named["a"].start().awaitLog("founds no group")
	c.mustNotBeFounded()
}

// The test plays a founder that is wiped after it has told b, and only b.
func TestFirstRosterOutlivesItsFounder(t *testing.T) {
	c := newCluster(t, "a", "b", "c")
	c.start("b", "c")
	first := c.firstRoster("a", "b", "c")
	for _, name := range []string{"b", "c"} {
		check(t, c.named[name].keeper.givePledge(pledge{1, first}))
	}
	// The founder's successor had come as far as a pledge from c.
	c.named["a"].wipe()
	if err := c.named["c"].keeper.givePledge(pledge{2, c.firstRoster("a", "b", "c")}); err != nil {
		t.Fatal(err)
	}
	if err := c.named["b"].keeper.learn(lineage{first: first}, first[0].ID, false); err != nil {
		t.Fatal(err)
	}
	c.start("a")
	c.awaitRoster(3, "a", "b", "c")
}

func TestPledgeBindsAcrossRestarts(t *testing.T) {
	c := newCluster(t, "a", "b", "c")
	earlier := c.firstRoster("a", "b", "c")
	c.named["a"].wipe()
	later := c.firstRoster("a", "b", "c")
	b := c.named["b"].start()
	if err := errors.Join(b.keeper.givePledge(pledge{1, earlier}), b.keeper.givePledge(pledge{2, later})); err != nil {
		t.Fatal(err)
	}
	k := b.stop().start().keeper
	if k.givePledge(pledge{2, earlier}) == nil {
		t.Error("pledged twice under one ballot")
	}
	if k.learn(lineage{first: earlier}, earlier[0].ID, false) == nil {
		t.Error("adopted the earlier roster from its founder")
	}
	if err := k.learn(lineage{first: later}, later[0].ID, false); err != nil {
		t.Fatal(err)
	}
	if k.givePledge(pledge{3, earlier}) == nil {
		t.Error("pledged while it held a roster")
	}
}

func TestFounderOutbidsItsWipedPredecessor(t *testing.T) {
	c := newCluster(t, "a", "b", "c")
	c.start("b", "c")
	if err := c.named["b"].keeper.givePledge(pledge{7, c.firstRoster("a", "b", "c")}); err != nil {
		t.Fatal(err)
	}
	c.named["a"].wipe().start()
	c.awaitRoster(1, "a", "b", "c")
}

// Two processes named a race, and b and c disagree about which is the real one.
func TestRivalFoundersMakeOneMajority(t *testing.T) {
	c := newCluster(t, "a", "b", "c")
	first := c.named["a"]
	second := c.prepare("a")
	c.named["c"].config.Peers = maps.Clone(second.config.Peers)
	first.config.OnChange, second.config.OnChange = func(History) {}, func(History) {}
	first.start()
	second.start()
	c.start("b", "c")
	b, other := c.named["b"], c.named["c"]
	c.await("a first roster at b and c", func() bool { return b.known().Group != 0 && other.known().Group != 0 })
	if b.known().Group != other.known().Group {
		t.Fatal("b and c are in different groups")
	}
}

func TestWipedMajorityFoundsNoSecondGroup(t *testing.T) {
	c := foundCluster(t, "a", "b", "c")
	c.stop("a", "b", "c")
	a, b := c.named["a"].wipe().start(), c.named["b"].wipe().start()
	c.start("c")
	for _, r := range []*replica{a, b} {
		if r.awaitLog("waiting to be swapped in"); r.known().Group != 0 {
			t.Errorf("%s holds %+v", r.config.Name, r.known())
		}
	}
}

func TestOpenChecksItsConfig(t *testing.T) {
	c := newCluster(t, "a")
	for want, spoil := range map[string]func(*Config){
		"no entry for":     func(config *Config) { config.Name = "b" },
		"bad replica name": func(config *Config) { config.Peers["b/c"] = c.peers["a"] },
		"bad address":      func(config *Config) { config.Peers["b"] = "127.0.0.1:0" },
		"at most 7": func(config *Config) {
			for _, name := range strings.Fields("b c d e f g h") {
				config.Peers[name] = c.peers["a"]
			}
		},
	} {
		r := c.prepare("a")
		spoil(&r.config)
		if err := r.open(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
