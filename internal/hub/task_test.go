package hub

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/hubwire"
	"github.com/groupserver/groupserver/internal/service"
)

func (c client) startTask(name string, plan hubwire.Plan) {
	c.rig.t.Helper()
	equal(c.rig.t, c.on(hubwire.OpTaskCreate, name, hubwire.Request{Plan: plan}).Code, hubwire.OK)
	equal(c.rig.t, c.name(hubwire.OpTaskJoin, name).Code, hubwire.OK)
}

func TestTerminatedGoesOnceToEachGateway(t *testing.T) {
	r := newRig(t, Options{})
	a := r.open(1, "a")
	a.startTask("t", hubwire.Plan{})
	r.open(2, "b").name(hubwire.OpTaskJoin, "t")
	r.open(1, "c").name(hubwire.OpTaskJoin, "t")
	a.name(hubwire.OpTaskCancel, "t")
	r.expect(1, "terminated [1 3]")
	r.expect(2, "terminated [2]")
}

// In an outage Time goes on and Elapsed does not.
func TestC10C11LeaseRunsOnElapsedAlone(t *testing.T) {
	r := newRig(t, Options{})
	c := r.open(1, "s")
	c.startTask("t", hubwire.Plan{Lease: 1000})
	r.moment.Time = r.moment.Time.Add(time.Hour)
	r.notify(service.ViewChanged, 0)
	equal(t, c.name(hubwire.OpTaskRenew, "t").Code, hubwire.OK)

	r.pass(500*time.Millisecond, false)
	r.notify(service.ViewChanged, 0)
	r.must(r.Restore(r.checkpoint()))
	r.pass(499*time.Millisecond, false)
	r.expect(1, "")
	equal(t, r.pass(time.Millisecond, false), 1)
	r.expect(1, "terminated [1]")
}

func TestUnacknowledgedEndingsAreBoundedButNoneIsUnsent(t *testing.T) {
	r := newRig(t, Options{})
	c := r.open(1, "s")
	for range 2 * maxUnacknowledged {
		c.startTask("t", hubwire.Plan{})
		c.name(hubwire.OpTaskDone, "t")
	}
	equal(t, r.endings.Len(), maxUnacknowledged)

	c.startTask("top", hubwire.Plan{Deadline: 1})
	for i := range maxSessionTasks - 1 {
		c.startTask(fmt.Sprint(i), hubwire.Plan{Parent: []byte("top")})
	}
	c.name(hubwire.OpTaskCreate, "t")
	equal(t, c.name(hubwire.OpTaskJoin, "t").Code, hubwire.LimitExceeded)
	c.send(hubwire.OpDisconnect, "")
	r.pass(time.Second, true)
	c = r.resume(2, "s")
	equal(t, strings.Count(fmt.Sprintf("%s", r.sent[2]), `"reason":"parent"`), maxSessionTasks-1)
	c.do(hubwire.OpTaskAck, "", hubwire.Request{After: r.moment.Pos})
	r.pass(endedTaskLife, true)
	c.send(hubwire.OpPing, "")
	c.send(hubwire.OpPing, "")
	equal(t, r.held, 0)
}

func TestSwampedGatewayIsSparedLargeOutput(t *testing.T) {
	r := newRig(t, Options{})
	c := r.open(1, "s")
	c.on(hubwire.OpBind, "n", hubwire.Request{Data: make([]byte, hubwire.MaxData)})
	c.startTask("t", hubwire.Plan{})
	r.congested[1] = true
	for range maxExcess / hubwire.MaxData {
		equal(t, c.name(hubwire.OpLookup, "n").Code, hubwire.OK)
	}
	equal(t, c.name(hubwire.OpLookup, "n").Code, hubwire.LimitExceeded)
	c.name(hubwire.OpTaskDone, "t")
	r.expect(1, "")
	r.congested[1] = false
	r.notify(service.SenderDrained, 1)
	r.expect(1, "terminated [1]")
	equal(t, c.name(hubwire.OpLookup, "n").Code, hubwire.OK)
}

func TestTaskLimits(t *testing.T) {
	r := newRig(t, Options{Tasks: maxTaskDepth + 1})
	c := r.open(1, "s")
	var plan hubwire.Plan
	for i := range maxTaskDepth {
		c.startTask(fmt.Sprint(i), plan)
		plan.Parent = fmt.Append(nil, i)
	}
	equal(t, c.on(hubwire.OpTaskCreate, "deep", hubwire.Request{Plan: plan}).Code, hubwire.LimitExceeded)
	equal(t, c.on(hubwire.OpTaskCreate, "long", hubwire.Request{Plan: hubwire.Plan{Lease: 1 << 62}}).Code, hubwire.BadRequest)
	c.startTask("last", hubwire.Plan{})
	equal(t, c.name(hubwire.OpTaskCreate, "extra").Code, hubwire.LimitExceeded)
	c.name(hubwire.OpTaskCancel, "last")
	equal(t, c.name(hubwire.OpTaskCreate, "extra").Code, hubwire.OK)
	equal(t, c.name(hubwire.OpTaskInfo, "last").Code, hubwire.NotFound)
}

func TestLargestTerminatedFitsAMessage(t *testing.T) {
	r := newRig(t, Options{})
	owner := r.open(1, "s")
	owner.startTask("t", hubwire.Plan{})
	for i := 0; ; i++ {
		c := r.connect(1, fmt.Sprint(i), hubwire.Request{Agent: []byte(strings.Repeat(`"`, 21))})
		if c.name(hubwire.OpTaskJoin, "t").Code == hubwire.LimitExceeded {
			break
		}
		c.name(hubwire.OpTaskDone, "t")
	}
	equal(t, owner.on(hubwire.OpTaskDone, "t", hubwire.Request{Data: make([]byte, hubwire.MaxData), Binary: true}).Code, hubwire.OK)
	if size := len(r.sent[1][0]); size > service.MaxMessage-(maxResultData-hubwire.MaxData*4/3) || size < maxResultNames+hubwire.MaxData {
		t.Fatalf("the message has %d bytes", size)
	}
}
