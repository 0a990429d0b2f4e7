package hub

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/hubwire"
)

func TestOneAgentCannotFillATable(t *testing.T) {
	type attempt func(c client, name string) hubwire.Message
	onChannel := func(op hubwire.Op, prefix string, q hubwire.Request) attempt {
		return func(c client, name string) hubwire.Message { return c.do(op, prefix+name, q) }
	}
	onName := func(op hubwire.Op, q hubwire.Request) attempt {
		return func(c client, name string) hubwire.Message { return c.on(op, name, q) }
	}
	var none hubwire.Request
	for _, tc := range []struct {
		limit string
		opts  Options
		try   attempt
	}{
		{"4 sessions", Options{Sessions: 8}, func(c client, name string) hubwire.Message {
			return c.rig.connect(1, name, hubwire.Request{Agent: c.Agent}).Message
		}},
		{"4 channels;", Options{Channels: 8}, onChannel(hubwire.OpPublish, "", none)},
		{"4 channels;", Options{Channels: 8}, onChannel(hubwire.OpChannelCreate, "", none)},
		{"4 channels for", Options{SystemChannels: 8}, onChannel(hubwire.OpPublish, "$agent.", none)},
		{"4 channels for", Options{SystemChannels: 8}, onName(hubwire.OpBind, none)},
		{"4 events with a key", Options{Marks: 8}, onChannel(hubwire.OpPublish, "", hubwire.Request{Key: []byte("k")})},
		{"4 memberships", Options{Memberships: 8}, onChannel(hubwire.OpChannelJoin, "", none)},
		{"4 names", Options{Names: 8}, onName(hubwire.OpBind, none)},
		{"4 running tasks", Options{Tasks: 8}, onName(hubwire.OpTaskCreate, none)},
		{"40 bytes of data", Options{HeldBytes: 80}, onName(hubwire.OpBind, hubwire.Request{Data: []byte("1234567890")})},
		{"4 idempotency keys", Options{Receipts: 8}, func(c client, name string) hubwire.Message {
			return c.do(hubwire.OpPublish, "c", hubwire.Request{Sessionless: true, Agent: c.Agent, IdempotencyKey: []byte(name)})
		}},
		{"4 remembered answers", Options{Answers: 8}, func(c client, _ string) hubwire.Message { return c.publish(c.rig.moment.Pos, "c", "1") }},
		{"400 bytes of remembered", Options{AnswerBytes: 800}, func(c client, name string) hubwire.Message {
			return c.on(hubwire.OpLookup, name, hubwire.Request{ID: c.rig.moment.Pos})
		}},
	} {
		t.Run(tc.limit, func(t *testing.T) {
			tc.opts.AgentPercent = 50
			r := newRig(t, tc.opts)
			greedy, other := r.open(1, "s"), r.connect(1, "o", hubwire.Request{Agent: []byte("bob")})
			for i := range 20 {
				tc.try(greedy, fmt.Sprint("a", i))
			}
			r.must(r.Restore(r.checkpoint()))
			if m := tc.try(greedy, "last"); m.Code != hubwire.LimitExceeded || !strings.Contains(string(m.Text), "one agent's limit of "+tc.limit) {
				t.Errorf("the greedy agent got %v: %s", m.Code, m.Text)
			}
			if m := tc.try(other, "b"); m.Code == hubwire.LimitExceeded {
				t.Errorf("the other agent was refused: %s", m.Text)
			}
		})
	}
}

func TestAccountsGoWithWhatTheyCount(t *testing.T) {
	r := fixtureHistory(t)
	c := r.resume(1, "s")
	c.send(hubwire.OpChannelDelete, "news")
	c.send(hubwire.OpChannelDelete, "keyed")
	c.name(hubwire.OpTaskCancel, "job")
	c.send(hubwire.OpBye, "")
	r.pass(2*time.Hour, true)
	equal(t, len(r.accounts), 0)
}

func TestEndingAnAgentEndsEachOfItsSessions(t *testing.T) {
	r := newRig(t, Options{})
	admin := r.connect(1, "admin", hubwire.Request{Agent: []byte("root")})
	here := r.open(2, "here")
	here.on(hubwire.OpBind, "lock", hubwire.Request{Ephemeral: true})
	r.open(2, "away").send(hubwire.OpDisconnect, "")
	end := func(id uint64, agent string) string {
		return string(admin.on(hubwire.OpEndAgent, agent, hubwire.Request{ID: id}).Fields)
	}
	equal(t, end(1, "alice"), `,"count":2`)
	r.expect(2, fmt.Sprint("session_expired ", here.Conn))
	equal(t, r.resume(2, "away").Code, hubwire.SessionExpired)
	equal(t, admin.name(hubwire.OpLookup, "lock").Code, hubwire.NotFound)

	later := r.open(2, "later")
	equal(t, end(1, "alice"), `,"count":2`)
	equal(t, later.send(hubwire.OpPing, "").Code, hubwire.OK)
	equal(t, end(2, "nobody"), `,"count":0`)
	equal(t, admin.name(hubwire.OpEndAgent, "*").Code, hubwire.BadRequest)
	equal(t, end(3, "root"), `,"count":1`)
	equal(t, r.answers, 0)
}
