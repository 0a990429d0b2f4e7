package edge

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/access"
	"github.com/groupserver/groupserver/internal/edge/memgroup"
	"github.com/groupserver/groupserver/internal/frame"
	"github.com/groupserver/groupserver/internal/hub"
)

const (
	tokenHello = `{"op":"hello","token":%q}`
	authFrame  = `{"op":"auth","id":%d,"token":%q}`
)

func guardedRig(t *testing.T, config Config) *rig {
	config.Guarded = true
	return rigWith(t, memgroup.New(hub.Options{}), 1, config)
}

// grantOf stands in for the driver's verification. A token is an agent, and then any of
// w:PATTERN, r:PATTERN, admin and a lifetime, which is an hour otherwise.
func (r *rig) grantOf(token []byte) *access.Grant {
	words := strings.Fields(string(token))
	if len(words) == 0 || !r.config.Guarded {
		return nil
	}
	g := &access.Grant{Agent: []byte(words[0]), Until: r.now + time.Hour}
	for _, word := range words[1:] {
		if pattern, found := strings.CutPrefix(word, "w:"); found {
			g.Publish = append(g.Publish, []byte(pattern))
		} else if pattern, found := strings.CutPrefix(word, "r:"); found {
			g.Subscribe = append(g.Subscribe, []byte(pattern))
		} else if life, err := time.ParseDuration(word); err == nil {
			g.Until = r.now + life
		}
		g.Admin = g.Admin || word == "admin"
	}
	return g
}

func (r *rig) login(token string) *client {
	r.t.Helper()
	c := r.connect().send(tokenHello, token)
	c.session = c.expect("welcome")[0].Session
	return c
}

func TestEveryOpNeedsItsRight(t *testing.T) {
	needs := map[string]string{
		"publish": "w:n", "channel.create": "w:n", "channel.delete": "w:n", "bind": "w:n", "unbind": "w:n", "call": "w:n",
		"task.create": "w:n", "task.join": "w:n", "task.done": "w:n", "task.cancel": "w:n", "task.renew": "w:n",
		"subscribe": "r:n", "channel.info": "r:n", "channel.list": "r:n", "channel.join": "r:n", "ack": "r:n", "lookup": "r:n", "task.info": "r:n",
		"agent.end": "admin", "agent.list": "admin", "name.list": "admin", "task.list": "admin",
		"ping": "", "bye": "", "unsubscribe": "", "channel.leave": "", "task.ack": "",
	}
	if ops := len(groupOps) - len([]string{"none", "hello", "auth"}); len(needs) != ops {
		t.Fatalf("%d ops, and %d in this test", ops, len(needs))
	}
	const fields = `"channel":"n","name":"n","task":"n","service":"n","agent":"n","data":1,"offset":0,"pos":0`
	for op, right := range needs {
		r := guardedRig(t, Config{})
		r.connect().fails(frame.Unauthorized, op, fields)
		if r.asked[groupOps[frame.Hello]] > 0 {
			t.Errorf("%s without a token reached the group", op)
		}
		if right != "" {
			r.login("ann w:other r:other "+strings.Replace("w:n r:n admin", right, "", 1)).fails(frame.Forbidden, op, fields)
		}
		if m := r.login("ann "+right).do(op, fields); m.Code == frame.Forbidden || m.Code == frame.Unauthorized {
			t.Errorf("%s with %q got %s", op, right, m.text)
		}
	}
}

func TestARequestShowsNothingOutsideItsToken(t *testing.T) {
	r := guardedRig(t, Config{})
	owner, c := r.login("owner w:> r:>"), r.login("ann w:n")
	owner.ok("task.create", `"task":"private"`)
	c.fails(frame.Forbidden, "task.create", `"task":"n","parent":"private"`)
	owner.ok("bind", `"name":"n","data":"hush"`)
	if m := c.ok("unbind", `"name":"n"`); m.Data != nil {
		t.Errorf("got %s", m.text)
	}
	owner.ok("bind", `"name":"n","data":"hush"`)
	r.has(owner.ok("unbind", `"name":"n"`), "hush")
}

func TestU10PatternsOfAToken(t *testing.T) {
	r := guardedRig(t, Config{})
	c := r.login("ann w:news.> r:news.>")
	c.ok("publish", `"channel":"news.a.b","data":1`)
	for _, name := range []string{"news", "newsroom.a", ">"} {
		c.fails(frame.Forbidden, "publish", `"channel":%q,"data":1`, name)
		c.fails(frame.Forbidden, "subscribe", `"channel":%q`, name)
	}
	c.fails(frame.Forbidden, "channel.list", `"limit":1`)
	r.has(c.ok("channel.list", `"channel":"news.>"`), "news.a.b")
	c.ok("subscribe", `"channel":"$agent.ann"`)
	c.ok("subscribe", `"channel":"news.*.b","after_pos":0`)
	c.expect("news.a.b@1")
}

func TestTheAgentIsTheTokens(t *testing.T) {
	r := guardedRig(t, Config{})
	ann := r.login("ann r:c").send(fromStart, 1)
	eve := r.connect().send(`{"op":"hello","agent":"ann","token":"eve w:c"}`).send(publishFrame, 1)
	r.has(eve.expect("welcome ok#1@1")[0], `"agent":"eve"`)
	r.has(ann.expect("ok#1 c@1")[1], `"sender":"eve"`)

	for _, claimed := range []string{"", "ann", "eve"} {
		r.connect().send(`{"op":"hello","agent":%q,"session":%q,"token":"eve w:c"}`, claimed, ann.session).send(publishFrame, 1).expect("forbidden forbidden#1")
	}
	r.connect().send(resumeFrame, ann.session).expect("unauthorized")
	// Another agent's rights must not reach this session, also while its hello is under way.
	r.connect().send(`[`+tokenHello+`,`+tokenHello+`,`+authFrame+`,`+publishFrame+`]`, "ann", "eve w:c", 1, "eve w:c", 2).expect("welcome forbidden forbidden#1 forbidden#2")
	ann.send(pingFrame, 2).expect("ok#2")
}

func TestC9ATokenIsRefreshedOrEndsTheConnection(t *testing.T) {
	r := guardedRig(t, Config{})
	writer, c := r.login("writer w:c"), r.connect().send(tokenHello, "ann r:c 5s")
	welcome := c.expect("welcome")[0]
	r.has(welcome, `"token_ttl_ms":5000`)
	c.send(fromStart, 1).expect("ok#1")
	r.wait(4 * time.Second)
	r.has(c.send(authFrame, 1, "ann r:c 3s").expect("ok#1")[0], `"token_ttl_ms":3000`)
	r.wait(3*time.Second - 1)
	writer.send(publishFrame, 1)
	c.expect("c@1")

	c.deaf = true
	writer.send(publishFrame, 2)
	r.now++
	r.Expire(r.now)
	c.listen()
	c.send(pingFrame, 2).expect("unauthorized closed")
	c.close()

	c = r.connect().send(`{"op":"hello","session":%q,"token":"ann r:c"}`, welcome.Session)
	c.send(`{"op":"subscribe","id":1,"channel":"c","after":1}`).expect("welcome ok#1@2 c@2")
	c.close()
	writer.close()
	r.expectEmpty()
}

func TestC9ARefreshNeedsNoMajority(t *testing.T) {
	r := guardedRig(t, Config{})
	r.away = true
	c := r.connect().send(tokenHello, "ann 5s").send(authFrame, 1, "ann")
	r.wait(AnswerTimeout)
	r.comeBack()
	c.send(tokenHello, "ann").expect("timeout ok#1 welcome")
}

func TestNarrowerRightsEndSubscriptions(t *testing.T) {
	r := guardedRig(t, Config{})
	writer, c := r.login("writer w:>"), r.login("ann r:>")
	c.ok("subscribe", `"channel":"a"`)
	c.ok("subscribe", `"channel":"*"`)
	c.send(`[`+fromStart+`,`+authFrame+`]`, 3, 4, "ann r:a")
	r.has(c.expect("forbidden forbidden#3 ok#4")[0], `"channel":"*"`)
	for _, channel := range []string{"a", "b", "c"} {
		writer.ok("publish", `"channel":%q,"data":1`, channel)
	}
	c.expect("a@1")
}

func TestAnAdminEndsAnAgentsSessions(t *testing.T) {
	r := guardedRig(t, Config{})
	first, second, other := r.login("bob"), r.login("bob"), r.login("ann")
	r.has(r.login("root admin").ok("agent.end", `"agent":"bob"`), `"count":2`)
	first.expect("session_expired closed")
	second.expect("session_expired closed")
	other.send(pingFrame, 1).expect("ok#1")
}

func TestWithoutAGuardTokensAreIgnored(t *testing.T) {
	r := newRig(t)
	for _, m := range r.connect().send(authFrame, 1, "x").send(tokenHello, "x").expect("ok#1 welcome") {
		if strings.Contains(m.text, "token_ttl_ms") {
			t.Error(m.text)
		}
	}
}

func TestStrangersAreBounded(t *testing.T) {
	r := guardedRig(t, Config{MaxConnections: 2})
	known, talkative := r.login("ann"), r.connect()
	for id := range 2 * maxStrangerRequests {
		talkative.send(pingFrame, id)
	}
	talkative.expect(series("unauthorized#%d", 0, maxStrangerRequests-1) + " unauthorized closed")

	crowd := make([]*client, maxStrangers)
	for i := range crowd {
		crowd[i] = r.connect()
	}
	newcomer := r.login("bob")
	r.has(crowd[0].expect("unavailable closed")[0], "%d connections", maxStrangers)
	r.wait(tokenTimeout - 1)
	crowd[1].expect("")
	r.wait(1)
	for _, c := range crowd[1:] {
		c.expect("unavailable closed")
	}
	if !crowd[1].conn.Unwelcome() || known.conn.Unwelcome() {
		t.Error("the driver is not told whom to end")
	}
	for _, c := range append(crowd, known, talkative, newcomer) {
		c.expect("")
		c.close()
	}
	r.expectEmpty()
}

func TestAGuardedPublishAllocatesNothing(t *testing.T) {
	r := guardedRig(t, Config{RequestsPerSecond: 1 << 20})
	c := r.login(fmt.Sprint("ann ", series("w:other.%d", 1, 5), " w:news.*.b"))
	request := frame.Request{Op: frame.Publish, Channel: []byte("news.a.b"), Data: []byte("1")}
	// The queue's and the batch's growth average out below one.
	if allocations := testing.AllocsPerRun(500, func() { r.Submit(r.now, c.conn, &request) }); allocations != 0 || request.Refusal != nil {
		t.Errorf("%v allocations, refusal %v", allocations, request.Refusal)
	}
}

func TestManySubscriptionsAreNotCheckedAgainAndAgain(t *testing.T) {
	r := guardedRig(t, Config{})
	c := r.login("ann r:a.>")
	for n := range freelyRechecked + 1 {
		c.ok("subscribe", `"channel":"a.%d"`, n)
	}
	c.ok("auth", `"token":"ann r:a.*"`)
	c.ok("auth", `"token":"ann r:a.* w:b"`)
	c.fails("rate_limited", "auth", `"token":"ann r:a.>"`)
	r.wait(recheckEvery)
	c.ok("auth", `"token":"ann r:a.>"`)
}

func TestFewListsOfOneAgentAreUnderWay(t *testing.T) {
	r := guardedRig(t, Config{})
	var greedy []*client
	for range 20 {
		greedy = append(greedy, r.login("ann r:>"))
	}
	other, accepted := r.login("bob r:>"), 0
	list := func(c *client) bool {
		return r.Submit(r.now, c.conn, &frame.Request{Op: frame.ChannelList, Channel: []byte("*.none")})
	}
	for _, c := range greedy {
		for accepted < 100 && list(c) {
			accepted++
		}
	}
	if accepted != 8 || !list(other) {
		t.Errorf("%d lists are under way, or another agent has to wait", accepted)
	}
}
