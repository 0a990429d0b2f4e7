package edge

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/edge/memgroup"
	"github.com/groupserver/groupserver/internal/hub"
	"github.com/groupserver/groupserver/internal/hubwire"
)

const (
	fromNow     = `{"op":"subscribe","id":%d,"channel":"c"}`
	deleteFrame = `{"op":"channel.delete","id":%d,"channel":"c"}`
)

func TestHistoryThenLive(t *testing.T) {
	r := newRig(t)
	r.fill(3, 1)
	early := r.connect().send(`{"op":"subscribe","id":1,"channel":"c","after":1}`)
	now, all := r.connect().send(fromNow, 1), r.connect().send(fromStart, 1)
	r.fill(1, 1)
	early.expect("ok#1@3 c@2 c@3 c@4")
	now.expect("ok#1@3 c@4")
	all.expect("ok#1@3 c@1 c@2 c@3 c@4")
	r.connect().send(fromStart, 1).expect("ok#1@4 c@1 c@2 c@3 c@4")
	if n := r.asked[hubwire.OpRead]; n != 2 {
		t.Errorf("%d reads; the last subscriber should have needed none", n)
	}
	now.send(`{"op":"subscribe","id":2,"channel":"c","after":5}`).expect("bad_offset#2")
	now.send(`{"op":"subscribe","id":3,"channel":"c","after":3}`).expect("ok#3@4 c@4")
}

func TestSubscribersShareBytesAndPages(t *testing.T) {
	r := newRig(t)
	r.fill(1, 1)
	a, b := r.connect(), r.connect()
	a.write(fromStart, 1)
	b.send(fromStart, 1)
	a.deaf, b.deaf = true, true
	r.fill(1, 1)
	if first, second := r.Pull(a.conn), r.Pull(b.conn); &first.runs[0].text[0] != &second.runs[0].text[0] || r.asked[hubwire.OpRead] != 1 {
		t.Errorf("the event was copied, or read %d times", r.asked[hubwire.OpRead])
	}
}

func TestInterestEndsWithTheLastSubscriber(t *testing.T) {
	r := newRig(t)
	a, b := r.connect().send(fromNow, 1), r.connect().send(fromNow, 1)
	a.write(publishFrame, 2)
	a.send(`{"op":"unsubscribe","id":3,"channel":"c"}`).send(publishFrame, 4)
	a.expect("ok#1 ok#2@1 c@1 ok#3 ok#4@2")
	b.expect("ok#1 c@1 c@2")
	early := r.asked[hubwire.OpDropInterest]
	if b.close(); early != 0 || r.asked[hubwire.OpDropInterest] != 1 {
		t.Errorf("interest dropped %d times early, %d in all", early, r.asked[hubwire.OpDropInterest])
	}
	a.close()
	r.expectEmpty()
}

func TestSubscribingAgainSkipsNothing(t *testing.T) {
	r := newRig(t)
	c := r.connect().send(fromNow, 1)
	c.write(publishFrame, 2)
	c.send(fromNow, 3).expect("ok#1 ok#2@1 ok#3@1 c@1")
}

func TestC2TrimReachesTheCache(t *testing.T) {
	r := newRig(t)
	live := r.connect().send(`{"op":"channel.create","id":1,"channel":"c","max_events":2}`).send(fromStart, 2)
	r.fill(10, 1)
	if got := live.expect("ok#1 ok#2 " + series("c@%d", 1, 10)); got[0].MaxEvents != 2 {
		t.Errorf("created as %#v", got[0])
	}
	r.connect().send(fromStart, 1).expect("ok#1@10 gap:1-8 c@9 c@10")
	late := r.connect()
	late.deaf = true
	late.send(fromStart, 1)
	r.fill(1, 1)
	late.listen()
	late.expect("ok#1@10 gap:1-9 c@10 c@11")
}

func TestC2Deletion(t *testing.T) {
	r := newRig(t)
	r.fill(2, 1)
	live, behind := r.connect().send(fromStart, 1), r.connect()
	incarnation := live.expect("ok#1@2 c@1 c@2")[0].Incarnation
	behind.deaf = true
	behind.send(fromStart, 1)
	owner := r.connect().send(helloFrame)
	owner.write(publishFrame, 1)
	owner.write(deleteFrame, 2)
	owner.write(fromStart, 3)
	owner.send(publishFrame, 4).expect("welcome ok#1@3 ok#2 ok#3 ok#4@1 c@1")
	live.expect("c@3 channel_deleted")
	behind.listen()
	behind.expect("ok#1@2 gap:1-2 c@3 channel_deleted")
	live.send(`{"op":"subscribe","id":2,"channel":"c","after":1,"incarnation":%d}`, incarnation).expect("bad_offset#2")
}

func TestMissedEventsAreReread(t *testing.T) {
	r := newRig(t)
	live := r.connect().send(fromNow, 1)
	r.group.Congest(r.id)
	r.fill(2, 1)
	live.expect("ok#1")
	r.group.Drain(r.id)
	r.run()
	live.expect("c@1 c@2")

	r.group.Congest(r.id)
	r.fill(1, 1)
	reader := r.connect().send(fromStart, 1)
	reader.expect("ok#1@3 c@1 c@2")
	r.group.Drain(r.id)
	r.run()
	reader.expect("c@3")
	live.expect("c@3")
}

func TestC4SlowReaderIsFedAtItsOwnPace(t *testing.T) {
	const size = 100_000
	const count = maxCache/size + 50
	r := newRig(t)
	fast, slow := r.connect().send(fromNow, 1), r.connect().send(fromNow, 1)
	slow.deaf = true
	r.fill(count, size)
	all := "ok#1 " + series("c@%d", 1, count)
	fast.expect(all)
	for range count {
		if pulled := slow.pull(); pulled > maxOutput+2*size {
			t.Fatalf("one output has %d bytes", pulled)
		}
		r.run()
	}
	slow.expect(all)
	if r.asked[hubwire.OpRead] == 0 {
		t.Error("nothing had left the cache")
	}
}

func TestSubscriptionLimit(t *testing.T) {
	r := newRig(t)
	c := r.connect()
	for n := range maxSubscriptions + 1 {
		c.write(`{"op":"subscribe","channel":"c%d"}`, n)
	}
	r.run()
	c.expect("limit_exceeded")
	c.close()
	r.expectEmpty()
}

// follower checks one client's frames against the subscribes that it sent.
type follower struct {
	*client
	asked map[uint64]message // by id: the op and channel
	next  map[string]uint64  // for each live subscription
	log   []message
}

func (f *follower) ask(op, channel, rest string) {
	f.lastID++
	f.asked[f.lastID] = message{Op: op, Channel: channel}
	f.write(`{"op":%q,"id":%d,"channel":%q%s}`, op, f.lastID, channel, rest)
}

func (f *follower) check(t *testing.T) {
	for _, m := range f.got {
		switch next := f.next[m.Channel]; {
		case m.ID != nil:
			request, ok := f.asked[*m.ID]
			if delete(f.asked, *m.ID); !ok {
				t.Fatalf("a second answer: %v", m)
			}
			if m.Op == "ok" && request.Op == "subscribe" {
				f.next[request.Channel] = 1
			} else if request.Op == "unsubscribe" {
				delete(f.next, request.Channel)
			}
		case m.Op == "event" && m.Offset == next:
			f.next[m.Channel]++
		case m.Op == "gap" && m.First == next && m.Channel != "kept":
			f.next[m.Channel] = m.Last + 1
		case m.Code == "channel_deleted" && next != 0:
			delete(f.next, m.Channel)
		default:
			t.Fatalf("expected offset %d of %s, and got %v", next, m.Channel, m)
		}
	}
	f.log, f.got = append(f.log, f.got...), nil
}

// churn mixes all that can happen to subscriptions, and returns all that the clients saw.
func churn(t *testing.T, seed uint64) string {
	random := rand.New(rand.NewPCG(seed, 0))
	r := rigOn(t, memgroup.New(hub.Options{PageBytes: 100}), 1)
	channels := []string{"kept", "trimmed", "deleted", "keyed", "transient"}
	join := func() *follower {
		return &follower{client: r.connect(), asked: map[uint64]message{}, next: map[string]uint64{}}
	}
	followers := make([]*follower, 12)
	for i := range followers {
		followers[i] = join()
	}
	followers[0].ask("channel.create", "trimmed", `,"max_events":5`)
	followers[0].ask("channel.create", "transient", `,"kind":"transient"`)
	for range 800 {
		i, channel := random.IntN(len(followers)), channels[random.IntN(len(channels))]
		f := followers[i]
		publish := func() { f.ask("publish", channel, `,"data":1`) }
		steps := []func(){
			func() {
				f.ask("publish", "keyed", fmt.Sprintf(`,"data":1,"key":"%d","ttl_ms":%d`, random.IntN(4), 1+random.IntN(9)))
			},
			func() { r.group.Advance(time.Millisecond) },
			publish, publish, publish, publish, r.toGroup, r.fromGroup, r.toClients,
			func() { f.ask("subscribe", channel, `,"after":0`) },
			func() { f.ask("subscribe", channel, `,"after":0`) },
			func() { f.ask("unsubscribe", channel, "") },
			func() { f.ask("channel.delete", "deleted", "") },
			func() { f.deaf = !f.deaf; r.wake(f.conn) },
			func() { r.group.Congest(r.id) },
			func() { r.group.Drain(r.id) },
			func() {
				if random.IntN(4) == 0 {
					f.check(t)
					r.Close(f.conn)
					followers[i] = join()
				}
			},
		}
		steps[random.IntN(len(steps))]()
	}
	r.group.Drain(r.id)
	var seen string
	for _, f := range followers {
		f.listen()
		f.check(t)
		seen += fmt.Sprint(f.log, f.asked)
		if len(f.asked) > 0 {
			t.Fatalf("unanswered: %v", f.asked)
		}
		for _, channel := range channels {
			info := r.connect().send(`{"op":"channel.info","id":1,"channel":%q}`, channel)
			if next := f.next[channel]; next != 0 && next != info.got[0].Offset+1 {
				t.Fatalf("stuck before offset %d of %s, which ends at %d", next, channel, info.got[0].Offset)
			}
			info.close()
		}
		f.close()
	}
	r.expectEmpty()
	return seen
}

func TestChurnSkipsNothingAndReplays(t *testing.T) {
	for seed := range uint64(20) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			if first, second := churn(t, seed), churn(t, seed); first != second {
				t.Error("two runs of one seed differ")
			}
		})
	}
}
