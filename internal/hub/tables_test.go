package hub

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/hubwire"
	"github.com/groupserver/groupserver/internal/service"
)

func TestSystemChannelsGoWhenNothingNeedsThem(t *testing.T) {
	r := newRig(t, Options{SystemChannels: 4})
	c, watcher := r.open(1, "s"), r.connect(2, "w", hubwire.Request{Agent: []byte("bob")})
	c.on(hubwire.OpBind, "n", hubwire.Request{Ephemeral: true})
	c.send(hubwire.OpChannelJoin, "room")
	c.publish(0, "$agent.alice", "1")
	c.publish(0, "$agent.nobody", "1")
	known := hubwire.Request{Incarnation: watcher.send(hubwire.OpSubscribe, "$name.n").Incarnation}
	equal(t, c.name(hubwire.OpBind, "other").Code, hubwire.LimitExceeded)
	r.pass(7*24*time.Hour, true)
	equal(t, r.system.index.Len(), 3)
	c.send(hubwire.OpBye, "")
	r.pass(time.Hour, true)
	equal(t, r.system.index.Len(), 1)
	watcher.send(hubwire.OpDropInterest, "$name.n")
	equal(t, r.system.index.Len(), 0)
	equal(t, watcher.do(hubwire.OpSubscribe, "$name.n", known).Code, hubwire.BadOffset)
}

func TestNamesMarksAndMembersAreBounded(t *testing.T) {
	r := newRig(t, Options{Names: 1, Marks: 1, Memberships: 1, HeldBytes: 10})
	c := r.open(1, "s")
	bind := func(name, data string) hubwire.Code {
		return c.on(hubwire.OpBind, name, hubwire.Request{Data: []byte(data)}).Code
	}
	keyed := func(key string) hubwire.Code {
		return c.do(hubwire.OpPublish, "c", hubwire.Request{Key: []byte(key)}).Code
	}
	join := func(channel string) hubwire.Code { return c.send(hubwire.OpChannelJoin, channel).Code }
	const ok, full = hubwire.OK, hubwire.LimitExceeded
	equal(t, [...]hubwire.Code{bind("a", "123456"), bind("b", "1"), bind("a", "1234567890"), bind("a", "12345678901")}, [...]hubwire.Code{ok, full, ok, full})
	equal(t, [...]hubwire.Code{keyed("k"), keyed("l"), keyed("k"), keyed("")}, [...]hubwire.Code{ok, full, ok, ok})
	equal(t, [...]hubwire.Code{join("c"), join("d"), join("c")}, [...]hubwire.Code{ok, full, ok})
	c.send(hubwire.OpChannelDelete, "c")
	equal(t, [...]hubwire.Code{keyed("l"), join("d")}, [...]hubwire.Code{ok, ok})

	r.moment.Full = true
	equal(t, [...]hubwire.Code{bind("a", "1"), c.name(hubwire.OpCall, "sum").Code, c.name(hubwire.OpUnbind, "a").Code}, [...]hubwire.Code{full, full, ok})
}

func TestLargeAckIsTrimmedInSteps(t *testing.T) {
	r := newRig(t, Options{})
	c := r.open(1, "s")
	c.create("jobs", hubwire.Settings{Kind: hubwire.Reliable})
	c.send(hubwire.OpChannelJoin, "jobs")
	for range 3 * maxAgedAtOnce {
		c.publish(0, "jobs", "a")
	}
	c.do(hubwire.OpAck, "jobs", hubwire.Request{After: 3*maxAgedAtOnce - 1})
	equal(t, r.channels["jobs"].log.Len(), 2*maxAgedAtOnce)
	r.pass(time.Second, true)
	equal(t, r.history("jobs"), "a")
}

func TestSessionRemembersFourMebibytesOfAnswers(t *testing.T) {
	r := newRig(t, Options{})
	c := r.open(1, "s")
	c.on(hubwire.OpBind, "n", hubwire.Request{Data: make([]byte, hubwire.MaxData)})
	lookup := func(id uint64) hubwire.Code { return c.on(hubwire.OpLookup, "n", hubwire.Request{ID: id}).Code }
	for id := range uint64(10) {
		lookup(id + 1)
	}
	equal(t, [...]hubwire.Code{lookup(5), lookup(6)}, [...]hubwire.Code{hubwire.StaleID, hubwire.OK})
}

func TestC1PendingCallSurvivesARestoreAndItsSession(t *testing.T) {
	r := newRig(t, Options{SessionAnswers: 2})
	c := r.open(1, "s")
	equal(t, c.name(hubwire.OpCall, "busy").Code, hubwire.LimitExceeded)
	c.on(hubwire.OpCall, "sum", hubwire.Request{ID: 1})
	leaver := r.open(3, "leaver")
	leaver.on(hubwire.OpCall, "sum", hubwire.Request{ID: 1})
	leaver.send(hubwire.OpBye, "")
	for id := range uint64(5) {
		c.publish(id+2, "other", "1")
	}
	r.must(r.Restore(r.checkpoint()))
	c = r.resume(2, "s")
	equal(t, c.on(hubwire.OpCall, "sum", hubwire.Request{ID: 1}).Kind, hubwire.KindDeferred)
	for i, ticket := range r.tickets {
		r.moment.Pos++
		data := []byte{'1' + byte(i)}
		answer := hubwire.CallResult{Data: data, Publish: []hubwire.Publication{{Channel: "totals", Data: data}}}.Append(nil)
		r.must(r.Observe(service.Notice{Moment: r.moment, Kind: service.Answered, Ticket: ticket, Answer: answer}, r))
	}
	equal(t, r.decode(r.sent[2][0]).Conn, c.Conn)
	equal(t, string(c.on(hubwire.OpCall, "sum", hubwire.Request{ID: 1}).Fields), `,"data":1`)
	equal(t, r.history("totals"), "1 2")
}

func TestOnlyAsksAreRequests(t *testing.T) {
	r := newRig(t, Options{})
	hello := hubwire.Request{Op: hubwire.OpHello, Session: []byte("s"), Agent: []byte("alice")}
	for _, kind := range []service.RequestKind{service.Tell, service.System} {
		r.must(r.Apply(service.Request{Moment: r.moment, Sender: 1, Kind: kind, Data: hello.Append(nil)}, r))
	}
	equal(t, len(r.replies)+len(r.sessions), 0)
}

func TestListShowsNoNameOutsideItsPattern(t *testing.T) {
	r := newRig(t, Options{})
	c := r.open(1, "s")
	for i := range 20_000 {
		c.create(fmt.Sprint("a.secret", i), hubwire.Settings{})
	}
	c.create("b.room", hubwire.Settings{})
	page := string(c.send(hubwire.OpChannelList, "*.room").Fields)
	equal(t, strings.Contains(page, "b.room") && !strings.Contains(page, "secret"), true)
}
