package edge

import (
	"encoding/json"
	"strings"
	"testing"
	"time"
)

func TestPresenceFollowsSessionsNotConnections(t *testing.T) {
	r := newRig(t)
	watcher, ann, bob := r.join("watcher"), r.join("ann"), r.join("bob")
	watcher.ok("subscribe", `"channel":"$members.room"`)
	ann.ok("channel.join", `"channel":"room","data":{"mood": 1}`)
	ann.ok("channel.join", `"channel":"room","data":{"mood": 1}`)
	bob.ok("channel.join", `"channel":"room"`)
	r.has(watcher.expect("$members.room@1 $members.room@2")[0], `"data":{"event":"join","member":2,"agent":"ann","data":{"mood": 1}}`)

	first := watcher.ok("channel.info", `"channel":"room","limit":1`)
	r.has(first, `"member_count":2,"members":[{"member":2,"agent":"ann","acked":0,"data":{"mood": 1}}]`)
	r.has(watcher.ok("channel.info", `"channel":"room","cursor":%q`, first.Next), `"members":[{"member":3,"agent":"bob","acked":0}]}`)
	watcher.fails("bad_request", "channel.info", `"channel":"room","cursor":"x"`)

	ann.close()
	r.pass(59 * time.Second)
	watcher.expect("")
	r.pass(time.Second)
	bob.ok("channel.leave", `"channel":"room"`)
	bob.ok("channel.leave", `"channel":"room"`)
	bob.ok("channel.join", `"channel":"room"`)
	bob.ok("channel.delete", `"channel":"room"`)
	got := watcher.expect(series("$members.room@%d", 3, 6))
	r.has(got[0], `{"event":"leave","member":2,"agent":"ann","reason":"ended"}`)
	r.has(got[1], `"reason":"left"`)
	r.has(got[3], `"reason":"deleted"`)
	bob.fails("forbidden", "channel.join", `"channel":"$members.room"`)
	bob.fails("too_large", "channel.join", `"channel":"room","data":"%s"`, strings.Repeat("x", 64<<10))
}

func TestMailboxIsReadByItsAgentAlone(t *testing.T) {
	r := newRig(t)
	ann := r.join("ann")
	ann.ok("publish", `"channel":"$agent.bob","data":1`)
	for _, op := range []string{"subscribe", "channel.info", "channel.list", "channel.delete", "channel.create"} {
		ann.fails("forbidden", op, `"channel":"$agent.bob"`)
	}
	ann.fails("forbidden", "subscribe", `"channel":"$agent.>"`)
	ann.ok("subscribe", `"channel":"*.bob","after_pos":0`)
	ann.ok("subscribe", `"channel":">","after_pos":0`)
	r.connect().send(`{"op":"hello","agent":"*"}`).expect("bad_request")

	other := rigOn(t, r.group, 2)
	bob := other.join("bob")
	bob.ok("subscribe", `"channel":"$agent.bob","after":0`)
	ann.ok("publish", `"channel":"$agent.bob","data":2`)
	other.run()
	bob.expect("$agent.bob@1 $agent.bob@2")
	ann.expect("")
}

func TestListComesInPages(t *testing.T) {
	c := newRig(t).join("ann")
	for _, name := range []string{"n.b", "m", "n.a.x", "n.c", "n", "o.a", "n.a"} {
		c.ok("channel.join", `"channel":%q`, name)
	}
	for pattern, want := range map[string]string{
		">": "m n|n.a n.a.x|n.b n.c|o.a", "n.*": "n.a n.b|n.c", "*.a": "n.a o.a", "n": "n", "x.>": "", "$members.*": "$members.m $members.n|",
	} {
		var pages []string
		for next, more := "", true; more; more = next != "" {
			m := c.ok("channel.list", `"channel":%q,"limit":2,"cursor":%q`, pattern, next)
			var page struct{ Channels []message }
			if err := json.Unmarshal([]byte(m.text), &page); err != nil {
				t.Fatal(err)
			}
			var names []string
			for _, channel := range page.Channels {
				names = append(names, channel.Channel)
			}
			pages, next = append(pages, strings.Join(names, " ")), m.Next
		}
		if got := strings.Join(pages, "|"); got != want {
			t.Errorf("%s gave %q, want %q", pattern, got, want)
		}
	}
	c.fails("bad_request", "channel.list", `"channel":">.a"`)
}
