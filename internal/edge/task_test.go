package edge

import (
	"strings"
	"testing"
	"time"
)

// start creates a task as its first member.
func start(task, fields string, members ...*client) {
	members[0].ok("task.create", `"task":%q%s`, task, fields)
	for _, c := range members {
		c.ok("task.join", `"task":%q`, task)
	}
}

func TestTaskEndsWhenEnoughAreDone(t *testing.T) {
	for until, needed := range map[string]int{`"any"`: 1, "2": 2, `"all"`: 3} {
		r := newRig(t)
		members := []*client{r.join("ann"), r.join("bob"), r.join("cat")}
		start("t", `,"until":`+until, members...)
		r.join("dan").fails("conflict", "task.done", `"task":"t"`)
		for i, c := range members[:needed] {
			members[2].expect("")
			c.ok("task.done", `"task":"t","data":[ %d]`, i)
			c.fails("conflict", "task.done", `"task":"t"`)
		}
		for _, c := range members {
			r.has(c.expect("t:done")[0], `"results":[{"agent":"ann","data":[ 0]}`)
		}
		members[0].fails("conflict", "task.join", `"task":"t"`)
		r.has(members[0].ok("task.info", `"task":"t"`), `"state":"ended","reason":"done","owner":"ann","until":%s,"member_count":0,"done_count":%d,"results":[{`, until, needed)
		r.pass(time.Hour)
		members[0].fails("not_found", "task.info", `"task":"t"`)
	}
}

func TestAllDoesNotWaitForAnEndedSession(t *testing.T) {
	r := newRig(t)
	ann, bob, cat := r.join("ann"), r.join("bob"), r.join("cat")
	start("t", "", ann, bob, cat)
	start("unworked", "", bob)
	ann.fails("conflict", "task.create", `"task":"t"`)
	cat.ok("task.done", `"task":"t"`)
	cat.send(`{"op":"bye"}`)
	ann.ok("task.done", `"task":"t"`)
	r.has(ann.ok("task.info", `"task":"t"`), `"members":[{"member":1,"agent":"ann","done":true},{"member":2,"agent":"bob","done":false}]`)
	bob.send(`{"op":"bye"}`)
	r.has(ann.expect("t:done")[0], `"results":[{"agent":"cat"},{"agent":"ann"}]`)
	r.has(ann.ok("task.info", `"task":"unworked"`), `"state":"running"`)
}

func TestChildrenEndWithTheirParent(t *testing.T) {
	r := newRig(t)
	c := r.join("ann")
	c.fails("not_found", "task.create", `"task":"child","parent":"top"`)
	start("top", "", c)
	start("child", `,"parent":"top"`, c)
	start("grandchild", `,"parent":"child"`, c)
	start("brief", `,"parent":"top","deadline_ms":1000`, c)
	r.pass(time.Second)
	c.expect("brief:deadline")
	start("brief", "", c)
	r.join("bob").ok("task.cancel", `"task":"top","data":"why"`)
	r.has(c.expect("top:cancelled child:parent grandchild:parent")[0], `"results":[],"data":"why"}`)
	c.fails("conflict", "task.create", `"task":"late","parent":"top"`)
}

func TestC12LeaseLastsWhileItsOwnerRenews(t *testing.T) {
	r := newRig(t)
	ann, bob := r.join("ann"), r.join("bob")
	start("t", `,"lease_ms":1000,"deadline_ms":60000`, ann, bob)
	for range 5 {
		r.pass(999 * time.Millisecond)
		ann.ok("task.renew", `"task":"t"`)
	}
	r.pass(999 * time.Millisecond)
	bob.fails("forbidden", "task.renew", `"task":"t"`)
	bob.expect("")
	r.pass(time.Millisecond)
	bob.expect("t:orphaned")
	ann.fails("conflict", "task.renew", `"task":"t"`)
}

func TestPartnersLastSessionOrphansThatMemberAlone(t *testing.T) {
	r := newRig(t)
	ann, bob, cat, catToo := r.join("ann"), r.join("bob"), r.join("cat"), r.join("cat")
	start("t", "", ann)
	bob.fails("not_found", "task.join", `"task":"t","partners":["cat","dan"]`)
	bob.ok("task.join", `"task":"t","partners":["cat","cat","ann"]`)
	cat.send(`{"op":"bye"}`)
	catToo.close()
	bob.expect("")
	r.pass(time.Minute)
	bob.expect("t:orphaned")
	ann.expect("")
	ann.ok("task.done", `"task":"t"`)
	ann.expect("t:done")
	bob.expect("")
}

func TestTerminatedRepeatsUntilAcknowledged(t *testing.T) {
	r := newRig(t)
	ann, bob := r.join("ann"), r.join("bob")
	start("one", "", ann, bob)
	start("two", "", ann, bob)
	bob.close()
	ann.ok("task.cancel", `"task":"two"`)
	ann.ok("task.cancel", `"task":"one"`)
	first := r.resume(bob).expect("welcome two:cancelled one:cancelled")
	bob = rigOn(t, r.group, 2).resume(bob)
	if again := bob.expect("welcome two:cancelled one:cancelled"); again[1].Pos != first[1].Pos || again[2].Pos <= again[1].Pos {
		t.Fatalf("%#v, and then %#v", first, again)
	}
	bob.send(`{"op":"task.ack","pos":%d}`, first[1].Pos)

	r.away = true
	late := r.resume(bob)
	r.wait(AnswerTimeout)
	r.comeBack()
	late.expect("timeout")
	late.send(resumeFrame, bob.session).expect("welcome one:cancelled")
}

func TestTerminatedOvertakesQueuedEvents(t *testing.T) {
	r := newRig(t)
	ann, slow := r.join("ann"), r.join("slow")
	start("t", "", ann, slow)
	slow.ok("subscribe", `"channel":"c"`)
	slow.deaf = true
	r.fill(20, 100_000)
	ann.ok("task.cancel", `"task":"t"`)
	slow.listen()
	slow.expect("t:cancelled " + series("c@%d", 1, 20))
}

func TestResultsAreBounded(t *testing.T) {
	r := newRig(t)
	ann, bob := r.join("ann"), r.join("bob")
	start("t", "", ann, bob)
	large := strings.Repeat("x", 1_000_000)
	ann.ok("task.done", `"task":"t","data":%q`, large)
	bob.fails("limit_exceeded", "task.done", `"task":"t","data":%q`, large)
	bob.expect("")
}
