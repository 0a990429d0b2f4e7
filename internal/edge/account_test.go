package edge

import (
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/edge/memgroup"
	"github.com/groupserver/groupserver/internal/frame"
	"github.com/groupserver/groupserver/internal/hub"
	"github.com/groupserver/groupserver/internal/hubwire"
)

var megabyte = `"` + strings.Repeat("x", 1<<20-2) + `"`

func TestConnectionsAreLimitedInAllAndForEachAgent(t *testing.T) {
	r := guardedRig(t, Config{MaxConnections: 3, MaxAgentConnections: 2})
	first := r.login("ann")
	r.login("ann")
	third := r.connect().send(tokenHello, "ann").send(pingFrame, 1)
	r.has(third.expect("limit_exceeded limit_exceeded#1")[0], "--max-agent-connections")
	r.login("bob")
	r.has(r.connect().send(tokenHello, "cy").expect("limit_exceeded")[0], "--max-connections")
	first.close()
	first.close()
	third.send(tokenHello, "ann").expect("welcome")
	if r.Refusal(nil) == nil {
		t.Error("closing twice made room for two")
	}

	open := rigWith(t, memgroup.New(hub.Options{}), 1, Config{MaxAgentConnections: 1})
	open.join("alice")
	open.connect().send(helloFrame).expect("limit_exceeded")
	for range 2 {
		open.connect().send(pingFrame, 1).expect("ok#1")
	}
}

func TestTheRateLimitIsForEachAgent(t *testing.T) {
	r := guardedRig(t, Config{RequestsPerSecond: 4})
	c := r.login("ann w:c")
	for id := 1; id <= 5; id++ {
		c.send(publishFrame, id)
	}
	r.has(c.send(authFrame, 6, "ann w:c").expect("ok#1@1 ok#2@2 ok#3@3 ok#4@4 rate_limited#5 ok#6")[4], "--rate-limit")
	r.login("bob").send(pingFrame, 1).expect("ok#1")

	c.close()
	r.wait(time.Second / 4)
	c = r.connect().send(`{"op":"hello","session":%q,"token":"ann w:c"}`, c.session)
	for id := 3; id <= 6; id++ {
		c.send(publishFrame, id)
	}
	c.expect("welcome ok#3@3 ok#4@4 ok#5@5 rate_limited#6")
	c.close()
	if r.wait(rateBurst); r.accounts["ann"] != nil {
		t.Error("the account outlasts its debt")
	}
}

func TestOneAgentCannotFillTheBacklog(t *testing.T) {
	r := guardedRig(t, Config{})
	other := r.login("bob")
	var flood []*client
	for range maxAgentBacklog>>20 + 1 {
		flood = append(flood, r.login("ann w:>"))
	}
	r.away = true
	for _, c := range flood {
		c.send(`{"op":"publish","id":1,"channel":"a b","data":%s}`, megabyte)
	}
	last := flood[len(flood)-1]
	if other.send(pingFrame, 1); len(last.unread) != 1 || len(other.unread) != 0 {
		t.Fatalf("%d of the agent's requests wait, and %d of the other's", len(last.unread), len(other.unread))
	}
	r.comeBack()
	last.expect("bad_request#1")
}

func TestSubscriptionsAreLimitedForEachAgentAndInAll(t *testing.T) {
	r := guardedRig(t, Config{})
	ann, bob := r.login("ann r:>"), r.login("bob r:>")
	ann.conn.account.subscriptions, r.subscriptions = maxAgentSubscriptions-1, maxAllSubscriptions-2
	ann.ok("subscribe", `"channel":"a"`)
	ann.ok("subscribe", `"channel":"a"`)
	r.has(r.login("ann r:>").fails(frame.LimitExceeded, "subscribe", `"channel":"b"`), "an agent may have")
	bob.ok("subscribe", `"channel":"a"`)
	r.has(bob.fails(frame.LimitExceeded, "subscribe", `"channel":"b"`), "this gateway")
	ann.close()
	bob.ok("subscribe", `"channel":"b"`)
}

func TestUnreadLargeAnswersAreBounded(t *testing.T) {
	r := guardedRig(t, Config{})
	const fit = maxAgentBulk>>20 - 1
	c, other := r.login("ann w:> r:>"), r.login("bob r:>")
	other.fails("not_found", "lookup", `"name":"n"`)
	c.ok("bind", `"name":"n","data":%s`, megabyte)
	c.deaf = true
	for id := 2; id <= fit+2; id++ {
		c.write(`{"op":"lookup","id":%d,"name":"n"}`, id)
	}
	other.write(`{"op":"lookup","id":2,"name":"n"}`)
	c.send(`{"op":"unbind","id":99,"name":"n"}`).listen()
	other.expect("ok#2")
	c.expect(series("ok#%d", 2, fit+1) + series(" limit_exceeded#%d", fit+2, fit+2) + " timeout#99")
	c.send(`{"op":"unbind","id":99,"name":"n"}`).expect("ok#99")
	c.close()
	other.close()
	r.expectEmpty()
}

func TestC4StalledWritesHoldBackOnlyTheirOwnAgent(t *testing.T) {
	r := guardedRig(t, Config{})
	follow := func(token string) *client {
		c := r.login(token).send(fromStart, 1)
		c.expect("ok#1")
		return c
	}
	var stalled []*client
	for range maxAgentEvents >> 20 {
		c := follow("ann r:c")
		c.deaf, stalled = true, append(stalled, c)
	}
	late, other := []*client{follow("ann r:c"), follow("ann r:c")}, follow("bob r:c")
	late[0].deaf, late[1].deaf = true, true
	r.login("writer w:c").ok("publish", `"channel":"c","data":%s`, megabyte)
	for _, c := range stalled {
		c.pull() // Its write never ends.
	}
	other.expect("c@1")
	for _, c := range late {
		c.listen()
		c.expect("")
	}
	stalled[0].close()
	r.run()
	late[0].expect("c@1")
	late[1].expect("c@1")
}

func TestOneAgentsHistoryDoesNotComeBeforeAllOthers(t *testing.T) {
	const channels = 20 * maxReads
	r := guardedRig(t, Config{})
	greedy, other := r.login("ann w:> r:>"), r.login("bob r:>")
	greedy.ok("publish", `"channel":"c","data":1`)
	for n := range channels {
		greedy.ok("publish", `"channel":"c%d","data":1`, n)
	}
	for n := range channels {
		greedy.write(`{"op":"subscribe","channel":"c%d","after":0}`, n)
	}
	for other.write(fromStart, 1); len(other.got) < 2 && r.HasRequests(); r.toClients() {
		r.toGroup()
		r.fromGroup()
	}
	if other.expect("ok#1@1 c@1"); r.asked[hubwire.OpRead] > 3*maxReads {
		t.Errorf("it waited for %d pages", r.asked[hubwire.OpRead])
	}
	if r.run(); len(greedy.got) != channels {
		t.Errorf("%d of %d events came", len(greedy.got), channels)
	}
}

func TestABacklogTakesLittleMoreMemoryThanItsSize(t *testing.T) {
	const count = 16
	r := newRig(t)
	request := frame.Request{Op: frame.Publish, Channel: []byte("c"), Data: []byte(megabyte)}
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	for range count {
		r.Submit(r.now, r.OpenSessionless(nil, ""), &request)
	}
	runtime.ReadMemStats(&after)
	if used := int(after.TotalAlloc - before.TotalAlloc); len(r.requests.encoded) != count || used > 2*count*len(megabyte) {
		t.Errorf("%d requests took %d bytes", len(r.requests.encoded), used)
	}
}
