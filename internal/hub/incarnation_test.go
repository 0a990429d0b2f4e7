package hub

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/hubwire"
)

func slotMate(name string) string {
	for i := 0; ; i++ {
		if mate := fmt.Sprint("mate", i); hashOf([]byte(mate)).slot() == hashOf([]byte(name)).slot() {
			return mate
		}
	}
}

func TestWaitingReaderOutlivesOtherChannelsDeletions(t *testing.T) {
	r := newRig(t, Options{Incarnations: 2})
	c, mate := r.open(1, "s"), slotMate("news")
	known := hubwire.Request{Incarnation: c.send(hubwire.OpSubscribe, "news").Incarnation}
	for _, name := range []string{mate, "a", "b", "c", "d"} {
		c.publish(0, name, "x")
		c.send(hubwire.OpChannelDelete, name)
	}
	c.send(hubwire.OpDropInterest, "news")
	c.publish(0, mate, "x")
	c.send(hubwire.OpChannelDelete, mate)
	r.must(r.Restore(r.checkpoint()))
	equal(t, c.do(hubwire.OpSubscribe, "news", known).Code, hubwire.OK)
}

func TestC2NoIncarnationComesBack(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	r := newRig(t, Options{Incarnations: 2})
	c, names := r.open(1, "s"), []string{"news", slotMate("news"), "a", "b", "c", "d"}
	deleted := map[string]uint64{}
	for range 3000 {
		name := names[rng.IntN(len(names))]
		incarnation := c.send(hubwire.OpSubscribe, name).Incarnation
		equal(t, incarnation > deleted[name], true)
		switch rng.IntN(3) {
		case 0:
			c.publish(0, name, "x")
			c.send(hubwire.OpChannelDelete, name)
			deleted[name] = incarnation
		case 1:
			c.send(hubwire.OpDropInterest, name)
		}
	}
}

func TestPatternHasNoGapForChannelsThatItDoesNotCover(t *testing.T) {
	r := newRig(t, Options{Graves: 2})
	c := r.open(1, "s")
	for _, name := range []string{"a", "b", "c"} {
		c.publish(0, "$agent."+name, "1")
		c.send(hubwire.OpChannelJoin, name)
		c.send(hubwire.OpChannelLeave, name)
	}
	c.name(hubwire.OpBind, "old.x")
	c.name(hubwire.OpUnbind, "old.x")
	r.pass(8*24*time.Hour, true)
	equal(t, len(r.page("$name.new.>", 0).Matches), 0)
	equal(t, len(r.page("$name.old.>", 0).Matches) > 0, true)
	equal(t, len(r.page("$members.>", 0).Matches) > 0, true)
}
