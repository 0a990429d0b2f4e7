package edge

import (
	"strings"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/hubwire"
	"github.com/groupserver/groupserver/internal/service"
)

const callFrame = `{"op":"call","id":%d,"service":"sum","data":{"add": 2}}`

func hostingRig(t *testing.T) *rig {
	r := newRig(t)
	r.group.Host("sum")
	return r
}

// finish answers the only call that waits.
func (r *rig) finish(kind service.NoticeKind, result hubwire.CallResult) service.Delegation {
	r.t.Helper()
	calls := r.group.TakeCalls()
	if len(calls) != 1 {
		r.t.Fatalf("%d calls wait", len(calls))
	}
	r.group.Observe(service.Notice{Kind: kind, Ticket: calls[0].Ticket, Answer: result.Append(nil)})
	r.run()
	return calls[0]
}

var twoEvents = hubwire.CallResult{Data: []byte("2"), Publish: []hubwire.Publication{{Channel: "c", Data: []byte("1")}, {Channel: "c"}}}

func TestSlowCallHoldsUpNothingAndIsNoTimeout(t *testing.T) {
	r := hostingRig(t)
	c := r.connect().send(helloFrame).send(callFrame, 1).send(fromNow, 2)
	for range 30 {
		r.wait(time.Second)
	}
	c.expect("welcome ok#2")
	call := r.finish(service.Answered, twoEvents)
	got := c.expect("ok#1 c@1 c@2")
	if call.Caller != "alice" || string(call.Data) != `{"add": 2}` || string(got[0].Data) != "2" || got[1].Sender != "sum" || got[1].Pos >= got[2].Pos {
		t.Fatalf("%+v gave %#v", call, got)
	}
	c.send(callFrame, 1).expect("ok#1")
	c.close()
	r.expectEmpty()
}

func TestC1PendingCallFollowsItsSession(t *testing.T) {
	r := hostingRig(t)
	session := r.connect().send(helloFrame).send(callFrame, 1).expect("welcome")[0].Session
	other := rigOn(t, r.group, 2)
	c := other.connect().send(resumeFrame, session).send(callFrame, 1)
	c.send(`{"op":"call","id":1,"service":"sum","data":3}`).send(`{"op":"bye","id":2}`).expect("welcome id_reused#1 ok#2")
	other.finish(service.Answered, twoEvents)
	c.expect("ok#1 closed")
	r.connect().send(fromStart, 1).expect("ok#1@2 c@1 c@2")
}

func TestCallTimesOutWithoutAMajorityOrAfterAMinute(t *testing.T) {
	r := hostingRig(t)
	c := r.connect().send(callFrame, 1)
	r.away = true
	r.wait(probeInterval)
	r.wait(AnswerTimeout)
	c.expect("timeout#1")
	c.send(callFrame, 1)
	r.comeBack()
	r.wait(longestWait)
	c.expect("timeout#1")
	r.finish(service.Answered, twoEvents)
	c.expect("")
	c.send(callFrame, 1).expect("ok#1")
}

func TestFailedCallsPublishNothing(t *testing.T) {
	r := hostingRig(t)
	c := r.connect().send(fromNow, 1)
	c.send(`{"op":"call","id":1,"service":"other","data":1}`).send(`{"op":"call","id":2,"service":"sum"}`).expect("ok#1 not_found#1 bad_request#2")
	c.send(callFrame, 3)
	r.finish(service.Voided, twoEvents)
	c.expect("no_agreement#3")
	after := func(channel, data string) hubwire.CallResult {
		return hubwire.CallResult{Publish: []hubwire.Publication{{Channel: "c"}, {Channel: channel, Data: []byte(data)}}}
	}
	for i, result := range []hubwire.CallResult{
		{Failed: true, Error: "no \xff"}, {Data: []byte("{")}, {Data: []byte("\"\xff\"")},
		after("a b", "1"), after("$group", "1"), after("c", "}"), after("c", strings.Repeat("1", hubwire.MaxData+1)),
	} {
		c.send(callFrame, 4+i)
		r.finish(service.Answered, result)
		c.expect(series("service_error#%d", 4+i, 4+i))
	}
}

func TestGroupChannelTellsOfViewsAndDiagnoses(t *testing.T) {
	r := newRig(t)
	r.group.Observe(service.Notice{Kind: service.ViewChanged, Epoch: 7, Members: []string{"a", "c"}, Reason: "why"})
	r.group.Observe(service.Notice{Kind: service.Diagnosed, Replica: "b", Reason: "silent", FaultPos: 9, Count: 1})
	r.group.Observe(service.Notice{Kind: service.GuestUnverified, Guest: "sum", Count: 2})
	c := r.connect().send(`{"op":"subscribe","channel":"$group","after":0}`)
	got := c.expect("$group@1 $group@2 $group@3")
	for i, want := range []string{
		`{"event":"view","epoch":7,"members":["a","c"],"cause":"why"}`,
		`{"event":"diagnosis","replica":"b","reason":"silent","pos":9,"count":1}`,
		`{"event":"unverified","service":"sum","count":2}`,
	} {
		if string(got[i].Data) != want {
			t.Errorf("got %s, want %s", got[i].Data, want)
		}
	}
	c.send(`{"op":"publish","channel":"$group","data":1}`).expect("forbidden")
}
