package edge

import (
	"testing"
	"time"
)

func (r *rig) replay(want string) {
	r.t.Helper()
	c := r.connect().send(`{"op":"subscribe","channel":"c","after":0}`)
	defer c.close()
	c.expect(want)
}

func TestKeySupersedesInTheStoreAndTheCache(t *testing.T) {
	r := newRig(t)
	c := r.join("alice")
	c.ok("channel.create", `"channel":"c","max_events":3`)
	c.ok("subscribe", `"channel":"c"`)
	for _, key := range []string{"old", "b", "b", "c", "b", "b"} {
		c.write(`{"op":"publish","channel":"c","data":1,"key":%q}`, key)
	}
	r.run()
	r.has(c.expect(series("c@%d", 1, 6))[0], `"key":"old"`)
	const want = "c@1 gap:2-3 c@4 gap:5-5 c@6"
	r.replay(want)
	rigOn(t, r.group, 2).replay(want)
	c.ok("publish", `"channel":"c","data":1`)
	c.ok("publish", `"channel":"c","data":1,"key":"old"`)
	r.replay("gap:1-5 c@6 c@7 c@8")
}

func TestSupersedingReachesACongestedGateway(t *testing.T) {
	r := newRig(t)
	c := r.join("alice")
	c.ok("subscribe", `"channel":"c"`)
	c.ok("publish", `"channel":"c","data":1`)
	c.ok("publish", `"channel":"c","data":1,"key":"k"`)
	r.group.Congest(r.id)
	c.ok("publish", `"channel":"c","data":1`)
	c.ok("publish", `"channel":"c","data":1,"key":"k"`)
	r.group.Drain(r.id)
	r.replay("c@1 gap:2-2 c@3 c@4")
}

func TestExpiredEventReachesNobody(t *testing.T) {
	r := newRig(t)
	c, stalled := r.join("alice"), r.connect().send(fromNow, 1).send(`{"op":"subscribe","channel":"*"}`)
	stalled.deaf = true
	c.ok("publish", `"channel":"c","data":1`)
	c.ok("publish", `"channel":"c","data":1,"ttl_ms":1000`)
	c.ok("publish", `"channel":"c","data":1,"ttl_ms":2000`)
	r.pass(999 * time.Millisecond)
	r.replay("c@1 c@2 c@3")
	r.pass(time.Millisecond)
	r.replay("c@1 gap:2-2 c@3")
	stalled.listen()
	stalled.expect("ok#1 c@1 gap:2-2 c@3 c@1 c-gap:2-2 c@3")
	r.pass(time.Second)
	rigOn(t, r.group, 2).replay("c@1 gap:2-3")
}

func TestIfOffset(t *testing.T) {
	c := newRig(t).join("alice")
	c.fails("conflict", "publish", `"channel":"c","data":1,"if_offset":1`)
	c.fails("not_found", "channel.info", `"channel":"c"`)
	c.ok("publish", `"channel":"c","data":1,"if_offset":0`)
	c.fails("conflict", "publish", `"channel":"c","data":1,"if_offset":0`)
	c.send(`{"op":"publish","id":3,"channel":"c","data":1,"if_offset":0}`).send(`{"op":"publish","id":3,"channel":"c","data":1}`)
	c.expect("ok#3@1 id_reused#3")
	c.ok("publish", `"channel":"c","data":1,"if_offset":1`)
}

func TestTransientEventsReachOnlyThoseWhoAreThere(t *testing.T) {
	r := newRig(t)
	c := r.join("alice")
	c.fails("bad_request", "channel.create", `"channel":"c","kind":"transient","max_events":1`)
	c.ok("channel.create", `"channel":"c","kind":"transient"`)
	c.fails("conflict", "channel.create", `"channel":"c"`)
	c.ok("subscribe", `"channel":"c"`)
	r.fill(2, 1)
	r.replay("gap:1-2")
	r.group.Congest(r.id)
	r.fill(1, 1)
	r.group.Drain(r.id)
	r.fill(1, 1)
	c.expect("c@1 c@2 gap:3-3 c@4")
}

func TestReliableEventsWaitForEveryMember(t *testing.T) {
	r := newRig(t)
	ann, bob := r.join("ann"), r.join("bob")
	ann.ok("channel.create", `"channel":"c","kind":"reliable","max_events":3`)
	r.fill(1, 1)
	r.replay("gap:1-1")
	ann.fails("conflict", "ack", `"channel":"c","offset":1`)
	r.has(ann.ok("channel.join", `"channel":"c"`), `"offset":1,"acked":1`)
	bob.ok("channel.join", `"channel":"c"`)
	r.fill(3, 1)
	ann.fails("limit_exceeded", "publish", `"channel":"c","data":1`)
	ann.fails("bad_offset", "ack", `"channel":"c","offset":5`)
	ann.ok("ack", `"channel":"c","offset":4`)
	bob.ok("ack", `"channel":"c","offset":2`)
	bob.ok("ack", `"channel":"c","offset":1`)
	r.replay("gap:1-2 c@3 c@4")

	other := rigOn(t, r.group, 2)
	bob = other.resume(bob)
	r.has(bob.ok("subscribe", `"channel":"c"`), `"after":2`)
	bob.expect("welcome c@3 c@4")
	bob.close()
	r.pass(time.Minute)
	r.replay("gap:1-4")
}
