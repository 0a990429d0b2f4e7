package edge

import (
	"testing"
	"time"
)

func TestC2NameVersionsAreNeverReused(t *testing.T) {
	r := newRig(t)
	c := r.join("ann")
	c.ok("subscribe", `"channel":"$name.n"`)
	c.fails("not_found", "lookup", `"name":"n"`)
	c.fails("conflict", "bind", `"name":"n","if_version":1`)
	c.ok("bind", `"name":"n","data":[1, 2],"if_version":0`)
	c.fails("conflict", "bind", `"name":"n","if_version":0`)
	c.fails("conflict", "unbind", `"name":"n","if_version":2`)
	r.has(c.ok("lookup", `"name":"n"`), `"version":1,"agent":"ann","ephemeral":false,"data":[1, 2]}`)
	r.has(c.ok("unbind", `"name":"n","if_version":1`), `"data":[1, 2]`)
	c.fails("not_found", "unbind", `"name":"n"`)
	r.has(c.ok("bind", `"name":"n","data64":"/w=="`), `"version":3`)
	c.fails("conflict", "bind", `"name":"n","if_version":1`)
	got := c.expect(series("$name.n@%d", 1, 3))
	r.has(got[1], `"data":{"event":"unbind","name":"n","version":2,"reason":"unbound"}`)
	r.has(got[2], `"data":{"event":"bind","name":"n","version":3,"agent":"ann","ephemeral":false,"data64":"/w=="}`)
	for _, name := range []string{"$n", "a b", "a.*"} {
		c.fails("bad_request", "bind", `"name":%q`, name)
	}
}

func TestC1ResentBindGetsItsFirstVersion(t *testing.T) {
	r := newRig(t)
	c := r.join("ann")
	const bind = `{"op":"bind","id":1,"name":"n","if_version":0}`
	c.send(bind)
	r.has(rigOn(t, r.group, 2).resume(c).send(bind).expect("welcome ok#1")[1], `"version":1`)
}

func TestC5LateCloseLeavesTheNewConnectionAlone(t *testing.T) {
	r := newRig(t)
	old, other := r.join("ann"), rigOn(t, r.group, 2)
	old.ok("bind", `"name":"n","ephemeral":true`)
	old.ok("channel.join", `"channel":"c"`)
	old.ok("task.create", `"task":"t"`)
	old.ok("task.join", `"task":"t"`)
	c := other.resume(old)
	c.ok("subscribe", `"channel":"*"`)
	old.write(`{"op":"unbind","name":"n"}`)
	old.close()
	r.group.Expire(r.id)
	other.pass(time.Hour)
	c.ok("lookup", `"name":"n"`)
	c.ok("publish", `"channel":"c","data":1`)
	c.ok("ack", `"channel":"c","offset":1`)
	c.ok("task.done", `"task":"t"`)
	c.expect("welcome c@1 t:done")
}

func TestC12PausedHolderIsFenced(t *testing.T) {
	r := newRig(t)
	first, second := r.join("ann"), r.join("bob")
	const grab = `"name":"lock","if_version":0,"ephemeral":true`
	held := first.ok("bind", grab).Version
	first.ok("bind", `"name":"replaced","ephemeral":true`)
	second.ok("bind", `"name":"replaced"`)
	first.close()
	r.pass(time.Minute - 1)
	second.fails("conflict", "bind", grab)
	r.pass(1)
	if taken := second.ok("bind", grab).Version; taken <= held {
		t.Fatalf("version %d follows %d", taken, held)
	}
	r.resume(first).expect("session_expired")
	r.join("ann").fails("conflict", "bind", `"name":"lock","if_version":%d`, held)
	second.ok("lookup", `"name":"replaced"`)
}
