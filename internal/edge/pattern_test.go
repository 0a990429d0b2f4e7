package edge

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/edge/memgroup"
	"github.com/groupserver/groupserver/internal/hub"
)

func (c *client) publishTo(channels ...string) {
	for _, channel := range channels {
		c.ok("publish", `"channel":%q,"data":1`, channel)
	}
}

func TestPatternDeliversHistoryThenLiveInOrder(t *testing.T) {
	r := rigOn(t, memgroup.New(hub.Options{PageBytes: 40}), 1)
	c, reader := r.join("ann"), r.join("bob")
	c.publishTo("n.b", "n.a", "other", "n.b", "n.a.deep")
	answer := reader.ok("subscribe", `"channel":"n.*","after_pos":0`)
	c.publishTo("n.c", "n")
	got := reader.expect("n.b@1 n.a@1 n.b@2 n.c@1")
	r.has(got[0], `"pattern":"n.*"`)

	reader.ok("subscribe", `"channel":"n.*","after_pos":%d,"incarnation":%d`, got[1].Pos, answer.Incarnation)
	reader.expect("n.b@2 n.c@1")
	reader.ok("subscribe", `"channel":"n.>"`)
	c.publishTo("n.a")
	reader.expect("n.a@2 n.a@2")
	reader.ok("unsubscribe", `"channel":"n.*"`)
	c.publishTo("n.a")
	r.has(reader.expect("n.a@3")[0], `"pattern":"n.>"`)
	reader.fails("bad_offset", "subscribe", `"channel":"*","after_pos":9999`)
	reader.fails("bad_offset", "subscribe", `"channel":"*","incarnation":1`)
	reader.close()
	c.close()
	r.expectEmpty()
}

func TestC2PatternIsToldOfAllThatIsGone(t *testing.T) {
	r := rigOn(t, memgroup.New(hub.Options{Graves: 1}), 1)
	c := r.join("ann")
	c.ok("channel.create", `"channel":"short","max_events":1`)
	c.ok("channel.create", `"channel":"live","kind":"transient"`)
	c.publishTo("forgotten", "short", "deleted", "live", "short")
	c.ok("channel.delete", `"channel":"forgotten"`)
	c.ok("channel.delete", `"channel":"deleted"`)
	c.publishTo("deleted")
	c.ok("subscribe", `"channel":"*","after_pos":0`)
	got := c.expect("-gap:0-0 short-gap:1-1 deleted-gap:1-1 live-gap:1-1 short@2 deleted@1")
	c.ok("subscribe", `"channel":"*","after_pos":%d`, got[3].Pos)
	c.expect("short@2 deleted@1")
}

// roamer follows a pattern from connection to connection, and may lose any frames that it has not read.
type roamer struct {
	*client
	pos  uint64
	seen map[string]uint64 // the offset up to which each channel is covered
}

func (f *roamer) read(t *testing.T, limit int) {
	for _, m := range f.got[:min(limit, len(f.got))] {
		switch seen := f.seen[m.Channel]; {
		case m.Op == "event" && m.Offset == seen+1 && m.Pos > f.pos:
			f.seen[m.Channel]++
		case m.Op == "gap" && m.First <= seen+1 && m.Last >= seen && m.Pos >= f.pos && m.Channel != "n.kept":
			f.seen[m.Channel] = m.Last
		default:
			t.Fatalf("at position %d and offset %d, got %s", f.pos, seen, m.text)
		}
		f.pos = m.Pos
	}
	f.got = nil
}

func TestPatternChurnSkipsAndRepeatsNothing(t *testing.T) {
	for seed := range uint64(30) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			random := rand.New(rand.NewPCG(seed, 0))
			r := rigOn(t, memgroup.New(hub.Options{PageBytes: 1 + random.IntN(200), IndexBits: 2}), 1)
			writer := r.join("ann")
			writer.ok("channel.create", `"channel":"n.short","max_events":3`)
			writer.ok("channel.create", `"channel":"n.live","kind":"transient"`)
			published := map[string]uint64{}
			publish := func(channel, fields string) func() {
				return func() {
					published[channel]++
					writer.write(`{"op":"publish","channel":%q,"data":1%s}`, channel, fields)
				}
			}
			move := func(f *roamer) {
				f.client = r.connect()
				f.write(`{"op":"subscribe","channel":"n.*","after_pos":%d}`, f.pos)
			}
			roamers := make([]*roamer, 4)
			for i := range roamers {
				roamers[i] = &roamer{seen: map[string]uint64{}}
				move(roamers[i])
			}
			for range 800 {
				f := roamers[random.IntN(len(roamers))]
				steps := []func(){
					publish("n.kept", ""), publish("n.short", ""), publish("n.live", ""),
					publish("n.keyed", fmt.Sprintf(`,"key":"%d"`, random.IntN(5))), publish("n.brief", fmt.Sprintf(`,"ttl_ms":%d`, 1+random.IntN(6))),
					r.toGroup, r.fromGroup, r.toClients, r.run,
					func() { r.group.Advance(time.Millisecond) },
					func() { f.deaf = !f.deaf; r.wake(f.conn) },
					func() { r.group.Congest(r.id) },
					func() { r.group.Drain(r.id) },
					func() { r.group.Drain(r.id) },
					func() { f.read(t, random.IntN(30)); r.Close(f.conn); move(f) },
				}
				steps[random.IntN(len(steps))]()
			}
			r.group.Drain(r.id)
			for _, f := range roamers {
				f.listen()
				if f.read(t, len(f.got)); fmt.Sprint(f.seen) != fmt.Sprint(published) {
					t.Fatalf("saw %v of %v", f.seen, published)
				}
				f.close()
			}
			writer.close()
			r.expectEmpty()
		})
	}
}
