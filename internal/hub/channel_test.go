package hub

import (
	"errors"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/disk"
	"github.com/groupserver/groupserver/internal/hubwire"
	"github.com/groupserver/groupserver/internal/service"
)

func TestEventGoesOnceToEachInterestedGateway(t *testing.T) {
	r := newRig(t, Options{})
	a, b, c := r.open(1, "a"), r.open(1, "b"), r.open(2, "c")
	for _, subscriber := range []client{a, b, c} {
		subscriber.send(hubwire.OpSubscribe, "news")
	}
	a.do(hubwire.OpPublish, "news", hubwire.Request{Data: []byte("x"), Binary: true})
	want := hubwire.Event{Offset: 1, Pos: r.moment.Pos, Time: startTime.UnixMilli(), Sender: []byte("alice"), Binary: true, Data: []byte("x")}
	live, stored := r.decode(r.sent[2][0]).Event, slices.Collect(r.page("news", 0).Events.All())
	if !reflect.DeepEqual(append(stored, live), []hubwire.Event{want, want}) {
		t.Fatalf("sent %+v and stored %+v, want %+v", live, stored, want)
	}
	c.send(hubwire.OpDropInterest, "news")
	equal(t, c.do(hubwire.OpSubscribe, "news", hubwire.Request{After: 2}).Code, hubwire.BadOffset)
	a.publish(1, "news", "y")
	a.publish(1, "news", "y")
	r.expect(1, "news 1 x; news 2 y")
	r.expect(2, "news 1 x")
}

func TestC2IncarnationChangesOnlyWhenMadeAnew(t *testing.T) {
	r := newRig(t, Options{})
	c := r.open(1, "s")
	known := hubwire.Request{Incarnation: c.send(hubwire.OpSubscribe, "news").Incarnation}
	c.send(hubwire.OpDropInterest, "news")
	c.publish(0, "other", "x")
	c.send(hubwire.OpChannelDelete, "other")
	r.pass(time.Hour, true)
	c.publish(0, "news", "a")
	equal(t, c.do(hubwire.OpSubscribe, "news", known).Last, 1)

	c.send(hubwire.OpChannelDelete, "news")
	equal(t, c.do(hubwire.OpSubscribe, "news", known).Code, hubwire.BadOffset)
	r.must(r.Restore(r.checkpoint()))
	equal(t, c.publish(0, "news", "b").Last, 1)
	equal(t, c.do(hubwire.OpSubscribe, "news", known).Code, hubwire.BadOffset)
	equal(t, c.do(hubwire.OpRead, "news", known).Code, hubwire.BadOffset)
	equal(t, r.history("news"), "b")
	r.expect(1, "deleted news")

	r.must(r.Restore(nil)) // another group, an hour younger
	equal(t, r.open(1, "s").do(hubwire.OpSubscribe, "news", known).Code, hubwire.BadOffset)
}

func TestPagesAreBoundedButNeverEmpty(t *testing.T) {
	r := newRig(t, Options{})
	c := r.open(1, "s")
	c.publish(0, "news", strings.Repeat("x", hubwire.MaxData))
	for range 300 {
		c.publish(0, "news", strings.Repeat("x", 1000))
	}
	equal(t, len(slices.Collect(r.page("news", 0).Events.All())), 1)
	if size := len(r.page("news", 1).Events); size > hubwire.PageBytes || size < hubwire.PageBytes*9/10 {
		t.Errorf("a page has %d bytes", size)
	}
	equal(t, r.page("news", 301).Code, hubwire.OK)
	equal(t, r.page("news", 302).Code, hubwire.BadOffset)
}

func TestC4CongestedGatewayIsToldWhatItMissed(t *testing.T) {
	r := newRig(t, Options{})
	slow, fast := r.open(1, "slow"), r.open(2, "fast")
	for _, name := range []string{"news", "doomed"} {
		slow.create(name, hubwire.Settings{MaxEvents: 1})
		slow.send(hubwire.OpSubscribe, name)
	}
	fast.send(hubwire.OpSubscribe, "news")
	r.congested[1] = true
	equal(t, slow.publish(1, "news", "a").Last, 1)
	r.congested[1] = false // Nothing may slip out before Missed.
	fast.publish(0, "news", "b")
	fast.send(hubwire.OpChannelDelete, "doomed")
	page := slow.send(hubwire.OpRead, "news")
	equal(t, page.Held && len(page.Events) == 0, true)
	r.notify(service.SenderDrained, 1)
	r.notify(service.SenderDrained, 2)
	fast.publish(0, "news", "c")
	r.expect(1, "deleted doomed; missed; news 3 c; trimmed news 3")
	r.expect(2, "news 1 a; news 2 b; trimmed news 2; news 3 c; trimmed news 3")
}

func TestCreateAndTrimByBytes(t *testing.T) {
	r := newRig(t, Options{ChannelBytes: 3})
	c, limits := r.open(1, "s"), hubwire.Settings{MaxBytes: 5}
	equal(t, c.send(hubwire.OpChannelInfo, "own").Code, hubwire.NotFound)
	c.create("own", limits)
	c.create("counted", hubwire.Settings{MaxEvents: 9})
	for _, data := range []string{"a", "b", "cc", "ddd"} {
		for _, name := range []string{"own", "counted", "default"} {
			c.publish(0, name, data)
		}
	}
	equal(t, r.history("own"), "cc ddd")
	equal(t, r.history("counted"), "a b cc ddd")
	equal(t, r.history("default"), "ddd")
	equal(t, c.publish(0, "own", "sixsix").Code, hubwire.TooLarge)
	equal(t, c.create("own", limits).Code, hubwire.OK)
	equal(t, c.create("default", hubwire.Settings{}).Code, hubwire.OK)
	equal(t, c.create("own", hubwire.Settings{}).Code, hubwire.Conflict)
	equal(t, string(c.send(hubwire.OpChannelInfo, "own").Fields), `,"channel":"own","kind":"persistent","incarnation":1797847200000,`+
		`"first":3,"offset":4,"bytes":5,"max_events":0,"max_bytes":5,"max_age_ms":0,"member_count":0,"members":[]`)
}

func TestEventsAgeOutByTicks(t *testing.T) {
	r := newRig(t, Options{})
	c := r.open(1, "s")
	c.create("news", hubwire.Settings{MaxAge: 1000})
	c.send(hubwire.OpSubscribe, "news")
	c.publish(0, "news", "a")
	r.pass(400*time.Millisecond, true)
	c.publish(0, "news", "b")
	equal(t, r.pass(599*time.Millisecond, true), 0)
	r.expect(1, "news 1 a; news 2 b")
	equal(t, r.pass(time.Millisecond, true), 1)
	r.expect(1, "trimmed news 2")
	equal(t, r.pass(time.Hour, true), 1)
	r.expect(1, "trimmed news 3")
	equal(t, c.publish(0, "news", "c").Last, 3)
}

func TestC11AgeingSurvivesClockJumps(t *testing.T) {
	r := newRig(t, Options{})
	c := r.open(1, "s")
	c.create("brief", hubwire.Settings{MaxAge: 1})
	c.publish(0, "brief", "a")
	if ticks := r.pass(time.Minute, false); ticks > 61 || r.history("brief") != "a" {
		t.Fatalf("a minute with Time standing still took %d ticks, and left %q", ticks, r.history("brief"))
	}

	c.create("long", hubwire.Settings{MaxAge: 3_600_000})
	for range 2 * maxAgedAtOnce {
		c.publish(0, "long", "a")
	}
	c.send(hubwire.OpChannelDelete, "brief")
	r.moment.Time = r.moment.Time.Add(time.Hour)
	r.pass(maxAgeingWait+time.Second, false)
	equal(t, r.channels["long"].log.Len(), 0)
	equal(t, r.Due(), 0)
}

func TestD4FullDisksRefuseOnlyGrowth(t *testing.T) {
	r := newRig(t, Options{SegmentBytes: 1000})
	c := r.open(1, "s")
	for id := range uint64(100) {
		c.publish(id+1, "news", strings.Repeat("x", 100))
	}
	r.moment.Full = true
	c = r.resume(2, "s")
	equal(t, c.publish(100, "news", strings.Repeat("x", 100)).Last, 100)
	equal(t, c.publish(101, "news", "a").Code, hubwire.LimitExceeded)
	equal(t, c.create("other", hubwire.Settings{}).Code, hubwire.LimitExceeded)
	equal(t, c.send(hubwire.OpSubscribe, "news").Last, 100)
	equal(t, strings.Count(r.history("news"), "x"), 100*100)
	equal(t, c.send(hubwire.OpChannelDelete, "news").Code, hubwire.OK)
	r.pass(time.Second, true)
	r.checkpoint()
	equal(t, len(r.disk.Files()), 1)
	r.moment.Full = false
	equal(t, c.publish(102, "news", "a").Last, 1)
}

func TestStoreLimitRefusesInsteadOfDropping(t *testing.T) {
	r := newRig(t, Options{StoreBytes: 2500})
	c, data := r.open(1, "s"), strings.Repeat("x", 1000)
	c.publish(0, "one", data)
	c.publish(0, "two", data)
	equal(t, c.publish(0, "two", data).Code, hubwire.LimitExceeded)
	equal(t, r.history("one")+r.history("two"), data+data)
	c.send(hubwire.OpChannelDelete, "one")
	equal(t, c.publish(0, "two", data).Last, 2)
}

func TestD3DamagedHistoryIsAnErrorNotAnAnswer(t *testing.T) {
	r := newRig(t, Options{})
	r.open(1, "s").publish(0, "news", "hello")
	r.checkpoint()
	_, files := r.Manifest()
	r.disk.FlipBit(files[0].Name, files[0].Size-1, 0)
	r.replies = nil
	q := hubwire.Request{Op: hubwire.OpRead, Channel: []byte("news")}
	if err := r.Apply(service.Request{Moment: r.moment, Sender: 1, Data: q.Append(nil)}, r); !errors.Is(err, disk.ErrDamaged) || len(r.replies) > 0 {
		t.Fatalf("got %v and %d replies", err, len(r.replies))
	}
}
