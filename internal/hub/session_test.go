package hub

import (
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/hubwire"
	"github.com/groupserver/groupserver/internal/service"
)

func TestC1ResendElsewhereGetsTheFirstAnswer(t *testing.T) {
	r := newRig(t, Options{})
	old := r.open(1, "s")
	old.publish(2, "news", "a")
	old.do(hubwire.OpChannelDelete, "later", hubwire.Request{ID: 4})
	old.do(hubwire.OpPing, "", hubwire.Request{ID: 9})
	old.do(hubwire.OpSubscribe, "news", hubwire.Request{ID: 10})
	old.publish(0, "later", "x")
	r.must(r.Restore(r.checkpoint()))

	c := r.resume(2, "s")
	equal(t, c.LastID, 4)
	equal(t, string(c.Agent), "alice")
	equal(t, c.do(hubwire.OpPublish, "news", hubwire.Request{ID: 2, Data: []byte("a"), Answered: 1}).Last, 1)
	equal(t, c.do(hubwire.OpChannelDelete, "later", hubwire.Request{ID: 4}).Code, hubwire.NotFound)
	equal(t, c.publish(2, "news", "b").Code, hubwire.IDReused)
	equal(t, c.publish(2, "other", "a").Code, hubwire.IDReused)
	equal(t, c.do(hubwire.OpPublish, "news", hubwire.Request{ID: 2, Data: []byte("a"), Binary: true}).Code, hubwire.IDReused)
	equal(t, c.do(hubwire.OpChannelInfo, "later", hubwire.Request{ID: 4}).Code, hubwire.IDReused)
	equal(t, c.publish(3, "news", "c").Code, hubwire.StaleID)
	equal(t, c.do(hubwire.OpPing, "", hubwire.Request{ID: 2, Answered: 2}).Code, hubwire.OK)
	equal(t, c.publish(2, "news", "a").Code, hubwire.StaleID)
	equal(t, c.publish(5, "news", "d").Last, 2)
	equal(t, r.history("news"), "a d")
	r.expect(1, "superseded 1; news 2 d")
}

func TestRemembersTheLast1024AnswersFromIDZero(t *testing.T) {
	c := newRig(t, Options{}).open(1, "s")
	publish := func(id uint64) hubwire.Message {
		return c.do(hubwire.OpPublish, "news", hubwire.Request{ID: id, HasID: true})
	}
	for id := range uint64(1024) {
		publish(id)
	}
	equal(t, publish(0).Last, 1)
	publish(1024)
	equal(t, publish(0).Code, hubwire.StaleID)
	equal(t, publish(1).Last, 2)
}

func TestC5OldConnectionIsFenced(t *testing.T) {
	for _, gateway := range []service.SenderID{1, 2} {
		r := newRig(t, Options{})
		old := r.open(1, "s")
		c := r.resume(gateway, "s")
		r.expect(1, "superseded 1")
		equal(t, old.publish(1, "news", "late").Code, hubwire.Superseded)
		equal(t, old.send(hubwire.OpBye, "").Code, hubwire.Superseded)
		old.send(hubwire.OpDisconnect, "")
		r.notify(service.SenderExpired, 3-gateway)
		r.pass(time.Hour, true)
		equal(t, c.publish(1, "news", "new").Last, 1)
	}
}

func TestC6DelayedHelloDisplacesNobody(t *testing.T) {
	r := newRig(t, Options{})
	r.open(1, "s")
	c := r.connect(2, "s", hubwire.Request{Resume: true, Attempt: 3})
	equal(t, r.connect(1, "s", hubwire.Request{Resume: true, Attempt: 2}).Code, hubwire.Superseded)
	equal(t, r.connect(1, "s", hubwire.Request{Resume: true, Agent: []byte("bob")}).Code, hubwire.Forbidden)
	equal(t, r.open(1, "s").Code, hubwire.Conflict)
	equal(t, c.send(hubwire.OpPing, "").Code, hubwire.OK)
	r.expect(2, "")
}

func TestC11SessionsExpireOnElapsedAlone(t *testing.T) {
	r := newRig(t, Options{})
	c := r.connect(1, "s", hubwire.Request{Agent: []byte("alice"), TTL: 500, HasTTL: true})
	equal(t, r.pass(time.Hour, true), 0)
	c.send(hubwire.OpDisconnect, "")
	r.moment.Time = r.moment.Time.Add(time.Hour)
	r.pass(499*time.Millisecond, false)
	c = r.resume(1, "s")
	r.pass(time.Hour, true)
	equal(t, c.send(hubwire.OpPing, "").Code, hubwire.OK)
	c.send(hubwire.OpDisconnect, "")
	equal(t, r.pass(500*time.Millisecond, false), 1)
	equal(t, r.resume(1, "s").Code, hubwire.SessionExpired)
}

func TestByeAndZeroTTLEndASessionAtOnce(t *testing.T) {
	r := newRig(t, Options{})
	c := r.open(1, "s")
	equal(t, c.send(hubwire.OpBye, "").Code, hubwire.OK)
	equal(t, c.publish(1, "news", "a").Code, hubwire.SessionExpired)
	r.connect(1, "z", hubwire.Request{Agent: []byte("alice"), HasTTL: true}).send(hubwire.OpDisconnect, "")
	equal(t, len(r.sessions), 0)
}

func TestExpiredGatewayLosesItsSessionsAndInterest(t *testing.T) {
	r := newRig(t, Options{})
	r.open(1, "moves").send(hubwire.OpSubscribe, "news")
	r.open(1, "stays").send(hubwire.OpSubscribe, "never")
	r.notify(service.SenderExpired, 1)
	r.pass(59*time.Second, true)
	equal(t, r.resume(2, "moves").publish(1, "news", "a").Last, 1)
	r.pass(time.Second, true)
	equal(t, r.resume(2, "stays").Code, hubwire.SessionExpired)
	r.expect(1, "")
	equal(t, len(r.channels), 1)
}

func TestFullTablesRefuseUntilThereIsRoom(t *testing.T) {
	r := newRig(t, Options{Sessions: 2, Channels: 1, Interests: 1, Answers: 2})
	a, b := r.open(1, "a"), r.open(1, "b")
	equal(t, r.open(1, "c").Code, hubwire.LimitExceeded)
	b.publish(1, "one", "x")
	b.send(hubwire.OpBye, "")
	equal(t, r.open(1, "c").Code, hubwire.OK)

	equal(t, a.publish(0, "two", "x").Code, hubwire.LimitExceeded)
	equal(t, a.create("two", hubwire.Settings{}).Code, hubwire.LimitExceeded)
	a.send(hubwire.OpSubscribe, "one")
	equal(t, a.send(hubwire.OpSubscribe, "one").Code, hubwire.OK)
	equal(t, a.send(hubwire.OpSubscribe, "two").Code, hubwire.LimitExceeded)
	a.send(hubwire.OpChannelDelete, "one")
	equal(t, a.send(hubwire.OpSubscribe, "two").Code, hubwire.OK)

	a.publish(1, "two", "x")
	a.publish(2, "two", "x")
	equal(t, a.publish(3, "two", "x").Code, hubwire.LimitExceeded)
	equal(t, a.do(hubwire.OpPublish, "two", hubwire.Request{ID: 3, Answered: 1}).Last, 3)
}

func TestBadRequestsAreRefused(t *testing.T) {
	r := newRig(t, Options{})
	c, alice := r.open(1, "s"), []byte("alice")
	for i, m := range []hubwire.Message{
		r.connect(1, "t", hubwire.Request{}).Message,
		r.connect(1, "", hubwire.Request{Agent: alice}).Message,
		r.connect(1, "t", hubwire.Request{Agent: alice, HasTTL: true, TTL: hubwire.MaxTTL + 1}).Message,
		r.connect(1, "t", hubwire.Request{Agent: alice, Attempt: 1 << 53}).Message,
		c.publish(1<<64-1, "news", "a"),
		c.publish(0, "", "a"),
		c.send(hubwire.OpSubscribe, "a b"),
		c.send(100, ""),
		c.create("news", hubwire.Settings{Kind: hubwire.Causal + 1}),
		c.create("news", hubwire.Settings{MaxAge: 1 << 63}),
		r.page("a b", 0),
	} {
		if m.Code != hubwire.BadRequest {
			t.Errorf("case %d gave %v", i, m.Code)
		}
	}
	equal(t, c.publish(0, "$group", "a").Code, hubwire.Forbidden)
	equal(t, c.publish(0, "news", string(make([]byte, hubwire.MaxData+1))).Code, hubwire.TooLarge)
	equal(t, len(r.channels), 0)
}
