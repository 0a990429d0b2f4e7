package edge

import (
	"strings"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/hubwire"
)

func TestAnswersKeepTheOrderOfRequests(t *testing.T) {
	r := newRig(t)
	c := r.connect()
	c.write(helloFrame)
	c.write(publishFrame, 1)
	c.write(`{"op":"nope","id":2}`)
	c.write(`{"op":"publish","id":3,"channel":"a b","data":1}`)
	c.write(`{"op":"publish","channel":"c","data":1}`)
	c.write(`{"op":"unsubscribe","channel":"a.>.b"}`)
	c.write(helloFrame)
	c.send(publishFrame, 4).expect("welcome ok#1@1 unknown_op#2 bad_request#3 bad_request bad_request ok#4@3")
	c.close()
	r.expectEmpty()
}

func TestImplicitHello(t *testing.T) {
	r := newRig(t)
	c := r.connect().send(`not JSON`).send(fromStart, 1).send(publishFrame, 2)
	if got := c.expect("bad_request ok#1 ok#2@1 c@1"); !strings.HasPrefix(got[3].Sender, "agent-") {
		t.Errorf("sender %q", got[3].Sender)
	}
	r.connect().send(`not JSON`).send(helloFrame).expect("bad_request welcome")
}

func TestRequestsOutliveTheirConnection(t *testing.T) {
	r := newRig(t)
	c := r.connect()
	c.write(publishFrame, 1)
	c.write(fromStart, 2)
	c.close()
	r.expectEmpty()
	if r.asked[hubwire.OpDisconnect] != 1 || r.asked[hubwire.OpDropInterest] != 1 {
		t.Errorf("asked %v", r.asked)
	}
	r.connect().send(publishFrame, 1).expect("ok#1@2")
}

func TestC1C5ResumeOnAnotherGateway(t *testing.T) {
	first := newRig(t)
	second := rigOn(t, first.group, 2)
	older := first.connect().send(helloFrame).send(publishFrame, 1)
	session := older.expect("welcome ok#1@1")[0].Session
	newer := second.connect().send(resumeFrame, session)
	if w := newer.expect("welcome")[0]; w.Agent != "alice" || w.Session != session || w.LastID != 1 {
		t.Errorf("welcomed with %#v", w)
	}
	older.send(publishFrame, 2).expect("superseded closed")
	older.close()
	first.expectEmpty()
	first.group.Advance(time.Hour)
	newer.send(publishFrame, 1).send(publishFrame, 3).expect("ok#1@1 ok#3@2")
	newer.close()
	first.group.Advance(time.Hour)
	first.connect().send(resumeFrame, session).expect("session_expired")
}

func TestRefusedHelloOpensNoSession(t *testing.T) {
	for hello, code := range map[string]string{`{"op":"hello","session":"gone"}`: "session_expired", `{"op":"hello","ttl_ms":-1}`: "bad_request"} {
		c := newRig(t).connect()
		c.write("%s", hello)
		c.send(publishFrame, 1).send(publishFrame, 2).expect(code + " " + code + "#1 " + code + "#2")
		c.send(helloFrame).send(publishFrame, 1).expect("welcome ok#1@1")
	}
}

func TestBye(t *testing.T) {
	r := newRig(t)
	c := r.connect().send(helloFrame)
	c.send(`[{"op":"bye","id":1},{"op":"ping","id":2}]`)
	session := c.expect("welcome ok#1 session_expired#2 closed")[0].Session
	c.close()
	r.expectEmpty()
	r.connect().send(resumeFrame, session).expect("session_expired")
}

func TestFinishAnswersFirst(t *testing.T) {
	r := newRig(t)
	c := r.connect()
	c.write(publishFrame, 1)
	r.Finish(c.conn, "too_large")
	c.send(publishFrame, 2).expect("ok#1@1 closed")
}

func TestResendsStayBoundedAndAnsweredOnce(t *testing.T) {
	r := newRig(t)
	c := r.connect().send(helloFrame)
	c.expect("welcome")
	r.away = true
	for range 5 {
		for id := 1; id <= maxAwaited; id++ {
			c.write(publishFrame, id)
		}
		r.wait(AnswerTimeout - 1)
		c.expect("")
		r.wait(1)
		c.expect(series("timeout#%d", 1, maxAwaited))
	}
	c.write(publishFrame, 2)
	c.write(`{"op":"publish","id":3,"channel":"c","data":"other"}`)
	r.comeBack()
	c.expect("ok#2@2 id_reused#3")
	c.send(publishFrame, 7).expect("ok#7@7")
	if n := r.asked[hubwire.OpPublish]; n != maxAwaited+2 {
		t.Errorf("the group was sent %d publishes", n)
	}
}

func TestHelloTimesOut(t *testing.T) {
	r := newRig(t)
	r.away = true
	prompt, tardy, mute := r.connect().send(helloFrame), r.connect().send(helloFrame), r.connect().send(publishFrame, 1)
	mute.send(`{"op":"nope","id":2}`).send(`{"op":"publish","channel":"$c","data":1}`)
	r.wait(AnswerTimeout)
	prompt.send(helloFrame)
	r.comeBack()
	prompt.expect("timeout welcome")
	tardy.expect("timeout")
	tardy.send(helloFrame).send(helloFrame).send(publishFrame, 1).expect("welcome bad_request ok#1@2")
	mute.expect("timeout#1 unknown_op#2 timeout forbidden")
	if n := r.asked[hubwire.OpHello]; n != 3 {
		t.Errorf("the group was sent %d hellos", n)
	}
}

func TestSubscribeThatTimedOutSendsNoEvents(t *testing.T) {
	r := newRig(t)
	r.away = true
	quiet, insistent, fickle := r.connect().send(fromStart, 1), r.connect().send(fromStart, 1), r.connect().send(fromStart, 1)
	fickle.send(`{"op":"unsubscribe","id":2,"channel":"c"}`)
	r.wait(AnswerTimeout)
	insistent.send(fromStart, 1)
	fickle.send(fromStart, 3).send(`{"op":"unsubscribe","id":2,"channel":"c"}`)
	r.comeBack()
	r.fill(1, 1)
	quiet.expect("timeout#1")
	insistent.expect("timeout#1 ok#1 c@1")
	fickle.expect("timeout#1 timeout#2 ok#3 ok#2")
}

func TestReadingStopsAtTheBounds(t *testing.T) {
	r := newRig(t)
	r.away = true
	many, large := r.connect().send(helloFrame), r.connect()
	const count = 3 * maxAwaited
	for id := 1; id <= count; id++ {
		many.write(pingFrame, id)
	}
	for id := 1; id <= 10; id++ {
		large.write(`{"op":"publish","id":%d,"channel":"c","data":"%s"}`, id, strings.Repeat("x", 1<<20-2))
	}
	for _, want := range [][2]int{{maxAwaited, 4}, {maxQueued, 8}, {maxQueued, 8}} {
		if got := [2]int{many.conn.queue.len(), 10 - len(large.unread)}; got != want {
			t.Fatalf("read %v requests, want %v", got, want)
		}
		r.wait(AnswerTimeout)
	}
	r.comeBack()
	many.expect("timeout " + series("timeout#%d", 1, maxQueued-1) + " " + series("ok#%d", maxQueued, count))
	large.expect(series("timeout#%d", 1, 8) + " ok#9@9 ok#10@10")
}

func TestClosedConnectionsCountTowardTheBacklog(t *testing.T) {
	r := newRig(t)
	r.away = true
	data := strings.Repeat("x", 1<<20-2)
	for range maxBacklog >> 20 {
		r.connect().send(`{"op":"publish","channel":"a b","data":"%s"}`, data).close()
	}
	c := r.connect().send(pingFrame, 1)
	if len(c.unread) != 1 {
		t.Fatalf("still reading with a backlog of %d", r.backlog.bytes)
	}
	r.comeBack()
	c.expect("ok#1")
}

func TestClientThatReadsNoAnswersIsNotRead(t *testing.T) {
	c := newRig(t).connect()
	c.deaf = true
	const count = 4000
	for id := 1; id <= count; id++ {
		c.send(`{"op":"nope","id":%d}`, id)
	}
	if len(c.unread) == 0 {
		t.Fatalf("%d bytes of answers wait", len(c.conn.output.own.text))
	}
	c.listen()
	c.expect(series("unknown_op#%d", 1, count))
}

func TestStrayMessagesAreErrors(t *testing.T) {
	r := newRig(t)
	r.connect()
	for _, m := range []hubwire.Message{{Kind: hubwire.KindAnswer, Conn: 1}, {Kind: hubwire.KindWelcome, Conn: 2}, {Kind: hubwire.KindPage}, {}} {
		if r.Receive(m.Append(nil)) == nil {
			t.Errorf("kind %d was accepted", m.Kind)
		}
	}
}
