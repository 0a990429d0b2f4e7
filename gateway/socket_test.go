package gateway

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"io"
	"net"
	"runtime"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gorilla/websocket"

	"github.com/groupserver/groupserver/internal/frame"
)

const (
	helloFrame     = `{"op":"hello","agent":"alice","batch":%t}`
	resumeFrame    = `{"op":"hello","session":%q}`
	subscribeFrame = `{"op":"subscribe","id":1,"channel":"c","after":0}`
	publishFrame   = `{"op":"publish","id":%d,"channel":"c","data":%s}`
	welcome        = "welcome#0@0"
)

func TestDataArrivesByteForByte(t *testing.T) {
	f := newWorld().serve(t)
	reader, writer := f.connect().send(subscribeFrame), f.connect()
	reader.expect("ok#1@0")
	values := []string{"{ \"b\" :\t1.10 ,\r\n \"a\":\"\\u003c é\"}", "null", `"` + strings.Repeat("x", 70_000) + `"`}
	for i, v := range values {
		writer.send(publishFrame, i+1, v).expect("ok#%d@%[1]d", i+1)
		if got := reader.expect("event#0@%d", i+1).Data; string(got) != v {
			t.Errorf("sent %.80q, got %.80q", v, got)
		}
	}
	binary := bytes.Repeat([]byte{0, 0xff}, frame.MaxData/2)
	writer.send(`{"op":"publish","id":9,"channel":"c","data64":%q}`, base64.StdEncoding.EncodeToString(binary)).expect("ok#9@4")
	if !bytes.Equal(reader.expect("event#0@4").Data64, binary) {
		t.Error("data64 was changed")
	}
}

func TestPipelinedPublishersAndBothKindsOfReader(t *testing.T) {
	const publishers, each = 3, 3000
	f := newWorld().serve(t)
	plain, batching := f.connect().send(helloFrame, false), f.connect().send(helloFrame, true)
	plain.send(subscribeFrame).expect(welcome + " ok#1@0")
	var sending sync.WaitGroup
	defer sending.Wait()
	var writers []*peer
	for range publishers {
		p := f.connect()
		writers = append(writers, p)
		sending.Go(func() {
			for id := 1; id <= each; id++ {
				p.send(publishFrame, id, fmt.Sprintf(`"%0*d"`, id%300, id))
			}
		})
	}
	sent := map[uint64]string{}
	for _, p := range writers {
		for id := 1; id <= each; id++ {
			m := p.next()
			if sent[m.Offset] = fmt.Sprintf(`"%0*d"`, id%300, id); m.Op != "ok" || m.ID != uint64(id) {
				t.Fatalf("publish %d got %v", id, m)
			}
		}
	}
	batching.send(subscribeFrame).expect(welcome+" ok#1@%d", publishers*each)
	for offset := uint64(1); offset <= publishers*each; offset++ {
		for _, p := range []*peer{plain, batching} {
			if got := p.expect("event#0@%d", offset).Data; string(got) != sent[offset] {
				t.Fatalf("offset %d holds %s, want %s", offset, got, sent[offset])
			}
		}
	}
	if plain.arrays != 0 || batching.arrays == 0 {
		t.Errorf("%d arrays without batch, %d with it", plain.arrays, batching.arrays)
	}
}

func TestFramesThatArriveTogetherAreSentTogether(t *testing.T) {
	w := newWorld()
	p := w.serve(t).connect().send(helloFrame, false)
	p.expect(welcome)
	const ping, count = `{"op":"ping","id":1}`, 20
	masked := append([]byte{0x81, 0x80 | byte(len(ping)), 0, 0, 0, 0}, ping...)
	if _, err := p.NetConn().Write(bytes.Repeat(masked, count)); err != nil {
		t.Fatal(err)
	}
	p.expect("%s", strings.Repeat("ok#1@0 ", count))
	w.change(func() {
		if sends := w.senders[0].sends; sends != 2 {
			t.Errorf("%d sends, want one for hello and one for the pings", sends)
		}
	})
}

func TestArrayLongerThanTheWindow(t *testing.T) {
	const count = 5000
	pings := make([]string, count)
	for i := range pings {
		pings[i] = fmt.Sprintf(`{"op":"ping","id":%d}`, i)
	}
	p := newWorld().serve(t).connect().send("[%s]", strings.Join(pings, ","))
	for i := range count {
		p.expect("ok#%d@0", i)
	}
}

func TestBadFramesLeaveTheConnectionOpen(t *testing.T) {
	p := newWorld().serve(t).connect()
	if err := p.WriteMessage(websocket.BinaryMessage, []byte(`{"op":"ping","id":1}`)); err != nil {
		t.Fatal(err)
	}
	p.send("").send(`{"op":"ping","id":2,`).send(publishFrame, 3, "\"\xff\"")
	p.send(publishFrame, 4, `"`+strings.Repeat("x", 2*frame.MaxData)+`"`).send(publishFrame, 5, "1")
	p.expect("bad_request#0 bad_request#0 bad_request#2 bad_request#3 too_large#4 ok#5@1")
}

func TestOversizedFrameIsAnsweredBeforeTheClose(t *testing.T) {
	f := newWorld().serve(t)
	p := f.connect().send(publishFrame, 1, "1").send(publishFrame, 2, `"`+strings.Repeat("x", frame.MaxFrame)+`"`)
	p.expect("ok#1@1 too_large#2")
	p.expectClose(websocket.CloseMessageTooBig)
}

func TestC6SupersededComesBeforeTheClose(t *testing.T) {
	w := newWorld()
	older := w.serve(t).connect().send(helloFrame, false)
	session := older.expect(welcome).Session
	newer := w.serve(t).connect().send(resumeFrame, session)
	newer.expect(welcome)
	older.send(publishFrame, 1, "1").expect("superseded#0")
	older.expectClose(websocket.ClosePolicyViolation)
	newer.send(publishFrame, 1, "2").send(`{"op":"bye","id":2}`).expect("ok#1@1 ok#2@0")
	newer.expectClose(websocket.CloseNormalClosure)
}

func TestPublishRightBeforeClosing(t *testing.T) {
	f := newWorld().serve(t)
	p := f.connect().send(publishFrame, 1, "1")
	if err := p.WriteMessage(websocket.CloseMessage, websocket.FormatCloseMessage(websocket.CloseNormalClosure, "")); err != nil {
		t.Fatal(err)
	}
	reader := f.connect().send(subscribeFrame)
	reader.next()
	reader.expect("event#0@1")
}

func TestC4StoppedReaderHoldsUpNobody(t *testing.T) {
	const count = 100 // more than the system buffers
	f := newWorld().serve(t)
	stopped, writer := f.connect().send(subscribeFrame), f.connect()
	stopped.expect("ok#1@0")
	f.connect().send(subscribeFrame) // This one never reads, and must not hold up Close.
	data := `"` + strings.Repeat("x", 100_000) + `"`
	for id := 1; id <= count; id++ {
		writer.send(publishFrame, id, data).expect("ok#%d@%[1]d", id)
	}
	for offset := 1; offset <= count; offset++ {
		stopped.expect("event#0@%d", offset)
	}
	if err := f.Close(); err != nil {
		t.Error(err)
	}
}

func TestExpiredGatewayClosesItsSocketsAndRegistersAnew(t *testing.T) {
	w := newWorld()
	f := w.serve(t)
	p := f.connect().send(helloFrame, false)
	session, old := p.expect(welcome).Session, f.link.Load()
	p.send(publishFrame, 1, "1").expect("ok#1@1")
	w.change(func() { w.senders[0].expired = true })
	p.expect("unavailable#0")
	p.expectClose(websocket.CloseGoingAway)
	for l := old; l == old || l == nil; l = f.link.Load() {
		runtime.Gosched()
	}
	p = f.connect().send(resumeFrame, session).send(publishFrame, 1, "1").send(publishFrame, 2, "1")
	p.expect(welcome + " ok#1@1 ok#2@2")

	go f.Close()
	p.expect("unavailable#0")
	p.expectClose(websocket.CloseGoingAway)
	if err := f.Close(); err != nil || !w.senders[0].closed || !w.senders[1].closed {
		t.Errorf("an identity was left open (%v)", err)
	}
}

func TestPulseToleratesWhatIsStillUnread(t *testing.T) {
	for written, want := range map[int64]time.Duration{
		0:                   maxSilence,
		100 * slowestReader: maxSilence + 100*time.Second,
		1 << 40:             maxSilence + maxReadingTime,
	} {
		var p pulse
		p.alive(0, true, written)
		// What is written behind the ping excuses nothing.
		if !p.alive(want-1, false, 1<<30) || p.alive(want, false, 0) || !p.alive(want, true, 0) {
			t.Errorf("after %d bytes, a silent peer is not dropped at %v", written, want)
		}
	}
}

func TestWriteLastsWhileThePeerTakesAnything(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, far := net.Pipe()
		defer far.Close()
		go func() {
			for range 5 {
				time.Sleep(writeAttempt*maxWriteAttempts - time.Second)
				_, _ = io.CopyN(io.Discard, far, 1)
			}
		}()
		if n, err := (&stream{Conn: near}).Write(make([]byte, 6)); n != 5 || err == nil {
			t.Errorf("wrote %d bytes (%v), want 5 and a timeout", n, err)
		}
	})
}

func BenchmarkPublish(b *testing.B) {
	p := newWorld().serve(b).connect().send(helloFrame, true)
	p.expect(welcome)
	const window = 256
	text := fmt.Sprintf(`{"op":"publish","channel":"c","data64":%q}`, base64.StdEncoding.EncodeToString(make([]byte, 128)))
	batch := []byte("[" + strings.Repeat(text+",", window) + `{"op":"ping","id":1}]`)
	b.ReportAllocs()
	for i := 0; i < b.N; i += window {
		if err := p.WriteMessage(websocket.TextMessage, batch); err != nil {
			b.Fatal(err)
		}
		p.expect("ok#1@0")
	}
}
