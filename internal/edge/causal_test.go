package edge

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/hubwire"
)

const remarkFrame = `{"op":"publish","id":%d,"channel":%q,"data":%d}`

// talk makes the causal channels x and y, and gives each gateway a client that reads both.
func talk(t *testing.T, gateways int) (*cluster, []*client) {
	n := newCluster(t, gateways)
	var clients []*client
	for i, r := range n.rigs {
		c := r.join(fmt.Sprint("agent", i))
		for _, name := range []string{"x", "y"} {
			c.ok("channel.create", `"channel":%q,"kind":"causal"`, name)
			r.has(c.ok("subscribe", `"channel":%q`, name), `"kind":"causal"`)
		}
		clients = append(clients, c)
	}
	return n, clients
}

func (c *client) say(channel string, data int) {
	c.rig.t.Helper()
	c.rig.has(c.ok("publish", `"channel":%q,"data":%d`, channel, data), `"kind":"causal"}`)
}

// hears checks what has arrived, with each event as its channel and data, and each gap as its channel and a question mark.
func (c *client) hears(want string) {
	c.rig.t.Helper()
	var got []string
	for _, m := range c.got {
		switch m.Op {
		case "event":
			got = append(got, m.Channel+string(m.Data))
		case "gap":
			got = append(got, m.Channel+"?")
		default:
			got = append(got, m.String())
		}
	}
	if c.got = nil; strings.Join(got, " ") != want {
		c.rig.t.Fatalf("\n got %.400s\nwant %s", strings.Join(got, " "), want)
	}
}

func TestCausalEventHasNoOffsetAndPassesNoGroup(t *testing.T) {
	n, c := talk(t, 2)
	c[0].say("x", 1)
	want := `{"op":"event","channel":"x","sender":"agent0","time":"2027-01-15T08:00:00.000Z","data":1}`
	if len(c[1].got) != 1 || c[1].got[0].text != want || n.rigs[0].asked[hubwire.OpPublish] != 0 {
		t.Fatalf("got %#v after %d publishes to the group", c[1].got, n.rigs[0].asked[hubwire.OpPublish])
	}
	c[0].hears("x1")
}

func TestAnswerWaitsForItsQuestionAcrossChannels(t *testing.T) {
	n, c := talk(t, 3)
	n.sever(n.rigs[0], n.rigs[2])
	c[2].deaf = true // So both channels have a backlog when it reads.
	c[1].say("y", 1)
	c[0].say("x", 2)
	c[1].say("y", 3)
	c[2].listen()
	c[2].hears("y1")
	c[2].deaf = true
	c[1].say("y", 4)
	n.mend()
	want := "x2 y3 y4"
	for i := 5; i < 40; i++ { // Enough for events to share their chunks.
		channel := []string{"x", "y"}[i/2%2]
		c[1].say(channel, i)
		want += fmt.Sprint(" ", channel, i)
	}
	c[2].listen()
	c[2].hears(want)
}

func TestFirstPublishesComeBackFromTheGroupInOrder(t *testing.T) {
	n := newCluster(t, 2)
	reader := n.rigs[0].join("reader")
	reader.ok("subscribe", `"channel":"x"`) // The channel does not exist yet.
	writer := n.rigs[1].connect()
	writer.write(`{"op":"channel.create","channel":"x","kind":"causal"}`)
	writer.write(remarkFrame, 1, "x", 1)
	n.rigs[1].toGroup()
	n.rigs[1].fromGroup()
	writer.write(remarkFrame, 2, "x", 2)
	n.rigs[1].toGroup()
	for i, m := range n.group.Take(2) {
		if err := n.rigs[1].Receive(m); err != nil {
			t.Fatal(err)
		}
		writer.write(remarkFrame, 3+i, "x", 3+i) // Some go to the group, and some wait in the lane.
		writer.lastID = uint64(3 + i)
	}
	n.run()
	writer.hears(series("ok#%d", 1, int(writer.lastID)))
	reader.hears(series("x%d", 1, int(writer.lastID)))
}

func TestCausalEventsPassARequestThatWaitsForAMajority(t *testing.T) {
	n, c := talk(t, 2)
	n.setAway(true)
	c[0].send(publishFrame, 10).send(remarkFrame, 11, "x", 0)
	c[1].hears("")
	n.wait(passAfter)
	c[0].hears("ok#11 x0")
	c[1].hears("x0")
	n.wait(AnswerTimeout)
	c[0].hears("timeout#10")
	c[0].send(publishFrame, 10).lastID = 11
	for i := range maxQueued + 1 {
		c[0].say("x", i)
	}
	c[1].hears(series("x%d", 0, maxQueued))
	c[0].got = nil
	n.setAway(false)
	c[0].hears("ok#10@1")
}

func TestCausalPublishDoesNotPassOneThatMayBeCausal(t *testing.T) {
	n := newCluster(t, 1)
	r := n.rigs[0]
	other, c := r.join("other"), r.join("alice")
	other.ok("channel.create", `"channel":"x","kind":"causal"`)
	other.write(`{"op":"subscribe","channel":"x"}`)
	r.toGroup()
	c.write(remarkFrame, 1, "x", 1)
	r.fromGroup()
	n.setAway(true)
	c.send(remarkFrame, 2, "x", 2)
	n.wait(2 * passAfter)
	other.hears("")
	n.setAway(false)
	other.hears("x1 x2")
}

func TestResendAfterAMoveIsDeliveredOnce(t *testing.T) {
	n := newCluster(t, 3)
	reader, c := n.rigs[2].join("reader"), n.rigs[0].join("alice")
	reader.ok("channel.create", `"channel":"x","kind":"causal"`)
	reader.ok("subscribe", `"channel":"x"`)
	c.say("x", 1)
	c.ok("publish", `"channel":"stored","data":1`) // The group now has a higher id than the resend's.
	moved := n.rigs[1].resume(c)
	moved.send(remarkFrame, 1, "x", 1).hears("welcome ok#1")
	moved.say("x", 2)
	reader.hears("x1 x2")
}

func TestPublishAfterAMoveFollowsWhatTheClientSent(t *testing.T) {
	n, c := talk(t, 3)
	n.sever(n.rigs[0], n.rigs[1])
	c[0].say("x", 1)
	moved := n.rigs[1].resume(c[0]).send(remarkFrame, 20, "x", 2)
	moved.hears("welcome")
	n.mend()
	moved.hears("ok#20")
	c[1].hears("x1 x2")
}

func TestCausalGaps(t *testing.T) {
	t.Run("for a resume", func(t *testing.T) {
		n, _ := talk(t, 1)
		c := n.rigs[0].join("back")
		c.send(`{"op":"subscribe","id":1,"channel":"x","after":0}`).hears("ok#1 x?")
		c.send(`{"op":"subscribe","id":2,"channel":"y","after":1}`).hears("bad_offset#2")
	})
	t.Run("when a gateway cannot be asked", func(t *testing.T) {
		n, _ := talk(t, 2)
		n.dead[n.rigs[1]] = true
		c := n.rigs[0].join("late").send(`{"op":"subscribe","id":1,"channel":"x"}`)
		c.hears("")
		n.wait(2 * time.Second)
		c.hears("ok#1 x?")
		n.group.Expire(2)
		c.send(`{"op":"subscribe","id":2,"channel":"y"}`).hears("ok#2")
	})
	t.Run("for a slow reader", func(t *testing.T) {
		_, c := talk(t, 1)
		c[0].deaf = true
		writer := c[0].rig.join("writer")
		for range maxCache>>20 + 2 {
			writer.ok("publish", `"channel":"x","data":"%s"`, strings.Repeat("x", 1<<20-2))
		}
		if c[0].listen(); c[0].got[0].text != `{"op":"gap","channel":"x"}` || len(c[0].got) < 2 {
			t.Fatalf("got %v", c[0].got)
		}
	})
	t.Run("when an event dies with its gateway", func(t *testing.T) {
		n, c := talk(t, 3)
		n.sever(n.rigs[0], n.rigs[2])
		c[0].say("x", 1)
		c[1].say("x", 2)
		n.dead[n.rigs[0]], n.dead[n.rigs[1]] = true, true
		n.group.Expire(1)
		n.group.Expire(2)
		n.wait(time.Second)
		c[2].hears("y? x? x2")
	})
}

func TestRequestsAroundASubscribeThatWaitsKeepTheirOrder(t *testing.T) {
	n, _ := talk(t, 2)
	c := n.rigs[0].join("alice")
	n.sever(n.rigs[1], n.rigs[0])
	c.send(`[{"op":"subscribe","id":1,"channel":"x"},{"op":"subscribe","id":2,"channel":"y"},{"op":"unsubscribe","id":3,"channel":"y"}]`)
	c.send(remarkFrame, 4, "x", 1).hears("ok#2 ok#3")
	n.mend()
	c.hears("ok#1 ok#4 x1")
}

func TestCausalChannelIsDeletedAndMadeAnew(t *testing.T) {
	n, c := talk(t, 2)
	c[0].write(`{"op":"channel.delete","id":10,"channel":"x"}`)
	c[0].send(remarkFrame, 11, "x", 1).hears("ok#10 not_found#11 channel_deleted")
	c[1].hears("channel_deleted")
	c[1].ok("subscribe", `"channel":"x"`)
	c[0].send(remarkFrame, 12, "x", 2).hears("ok#12@1")
	n.run()
	c[1].expect("x@1")
}

func TestCausalRefusals(t *testing.T) {
	n, c := talk(t, 1)
	for _, field := range []string{`"key":"k"`, `"ttl_ms":5`, `"if_offset":0`} {
		c[0].fails("bad_request", "publish", `"channel":"x","data":1,%s`, field)
	}
	c[0].fails("bad_request", "channel.create", `"channel":"z","kind":"causal","max_events":1`)
	leaver := n.rigs[0].join("leaver")
	leaver.write(`{"op":"bye","id":1}`)
	leaver.send(remarkFrame, 2, "x", 1).hears("session_expired#2 ok#1 closed")
	c[0].hears("")
	c[0].close()
	leaver.close()
	n.rigs[0].expectEmpty()
}

func TestCausalPublisherWaitsWhileOthersHaveNotConfirmed(t *testing.T) {
	n, c := talk(t, 2)
	n.sever(n.rigs[1], n.rigs[0])
	const count = 10
	for i := range count {
		c[0].send(`{"op":"publish","id":%d,"channel":"y","data":"%s"}`, 10+i, strings.Repeat("x", 1<<20-2))
	}
	if !n.rigs[0].Unspread() || c[0].conn.laneLen() == 0 {
		t.Fatal("nothing waits")
	}
	n.mend()
	n.wait(time.Second)
	c[1].expect(strings.TrimSpace(strings.Repeat("y ", count)))
	if n.rigs[0].Unspread() {
		t.Fatal("events are left")
	}
}

func TestCausalEventsPassABacklogThatAnOutageHasFilled(t *testing.T) {
	n, c := talk(t, 2)
	r := n.rigs[0]
	var others, talkers []*client
	for i := range maxBacklog>>20 + 1 {
		others = append(others, r.join(fmt.Sprint("other", i)))
	}
	for i := range 20 {
		talkers = append(talkers, r.join(fmt.Sprint("talker", i)))
	}
	n.setAway(true)
	data := strings.Repeat("x", 1<<20-2)
	for _, other := range others {
		other.send(`{"op":"publish","channel":"stored","data":"%s"}`, data)
	}
	c[0].send(pingFrame, 9) // As both clients do in an outage.
	c[0].send(`{"op":"auth","id":10,"token":"t"}`).lastID = 10
	c[0].say("x", 1)
	c[1].hears("x1")

	// What is kept for them is bounded too, and is given back while the outage lasts.
	n.sever(n.rigs[1], r)
	for _, talker := range talkers {
		talker.send(`{"op":"publish","channel":"y","data":"%s"}`, data)
	}
	if len(others[len(others)-1].unread) == 0 || len(talkers[len(talkers)-1].unread) == 0 || r.backlog.bytes > maxBacklog+1<<20 {
		t.Fatalf("still reading with a backlog of %d", r.backlog.bytes)
	}
	n.mend()
	n.wait(time.Second)
	c[1].expect(strings.TrimSpace(strings.Repeat("y ", len(talkers))))
}

func TestCausalPublishesThatWaitDoNotKeepTheBacklogFull(t *testing.T) {
	n, _ := talk(t, 2)
	r := n.rigs[0]
	var talkers []*client
	for i := range 80 {
		talkers = append(talkers, r.join(fmt.Sprint("talker", i)))
	}
	n.sever(n.rigs[1], r)
	data := strings.Repeat("x", 1<<20-2)
	for _, talker := range talkers {
		talker.send(`{"op":"publish","channel":"y","data":"%s"}`, data)
	}
	if r.backlog.bytes > maxBacklog-causalReserve+1<<20 { // They would be read again long before any other request is.
		t.Fatalf("they have taken %d bytes", r.backlog.bytes)
	}
}

func TestRefusedCausalPublishesDoNotPileUpInAnOutage(t *testing.T) {
	n, c := talk(t, 2)
	n.rigs[0].config.RequestsPerSecond = 2
	n.setAway(true)
	c[0].send(pingFrame, 10).lastID = 10
	c[0].say("x", 1)
	for range maxQueued {
		c[0].fails("rate_limited", "publish", `"channel":"x","data":0`)
	}
	c[0].fails("bad_request", "publish", `"channel":"x","data":0,"key":"k"`)
	n.wait(time.Second)
	c[0].say("x", 2)
	c[1].hears("x1 x2")
}
