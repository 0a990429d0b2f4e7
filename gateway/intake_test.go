package gateway

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gorilla/websocket"

	"github.com/groupserver/groupserver/grep"
	"github.com/groupserver/groupserver/internal/frame"
)

// padded returns a ping of exactly that size.
func padded(id, size int) string {
	text := fmt.Sprintf(`{"op":"ping","id":%d}`, id)
	return strings.Repeat(" ", size-len(text)) + text
}

func TestFramesAroundEachIntakesSize(t *testing.T) {
	p, id := newWorld().serve(t).connect(), 0
	for _, size := range intakeSizes {
		for _, bytes := range []int{size.bytes - 30, size.bytes, min(size.bytes+1, frame.MaxFrame), min(size.bytes+2, frame.MaxFrame)} {
			p.send("%s", padded(id, 30)).send("%s", padded(id+1, bytes)).expect("ok#%d@0 ok#%d@0", id, id+1)
			id += 2
		}
	}
}

// beginFrame sends that much of a frame, and returns a way to send more.
func (p *peer) beginFrame(size int) io.WriteCloser {
	w, err := p.NextWriter(websocket.TextMessage)
	if err == nil {
		_, err = io.WriteString(w, strings.Repeat(" ", size))
	}
	if err != nil {
		p.t.Error(err)
	}
	return w
}

func TestUnfinishedFramesHoldUpOnlyTheirOwnAgentAndNotForLong(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newAuthority(t)
		s, large := a.site(), `"`+strings.Repeat("x", 2*smallFrame)+`"`
		var stalled []*peer
		for range intakeSizes[1].count / sharesPerQuota {
			p := s.connect(a.bearer("ann"))
			p.beginFrame(2 * smallFrame)
			stalled = append(stalled, p)
		}
		began := time.Now()
		s.connect(a.bearer("bob")).send(publishFrame, 1, large).expect("ok#1@1")
		s.post("c", large, 2, authHeader, a.bearer("bob"))
		s.post("c", "1", 3, authHeader, a.bearer("ann"))
		if time.Since(began) > 0 {
			t.Errorf("others waited %v", time.Since(began))
		}
		s.expect("POST c", large, 429, "limit of large frames", authHeader, a.bearer("ann"))
		rest, sender := io.Pipe()
		defer sender.Close()
		if got := s.do("POST c", io.MultiReader(strings.NewReader(large), rest), authHeader, a.bearer("ann")); got.StatusCode != 429 {
			t.Errorf("a body that never ends got %s", got.Status)
		}

		var readers sync.WaitGroup
		for _, p := range stalled {
			readers.Go(func() { p.expect("limit_exceeded#0") })
		}
		waiting := s.connect(a.bearer("ann"))
		readers.Go(func() { waiting.expect("ok#1@4") })
		waiting.send(publishFrame, 1, large)
		if readers.Wait(); time.Since(began) < frameTimeout || time.Since(began) > frameTimeout+closeGrace {
			t.Errorf("the agent's next frame was read after %v", time.Since(began))
		}
	})
}

func TestASlowFrameThatKeepsComingIsRead(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := connectInMemory(t, newWorld().dial)
		p.SetPingHandler(func(string) error { return nil })
		var reading sync.WaitGroup
		reading.Go(func() { p.expect("ok#1@0") })
		w := p.beginFrame(2 * intakeSizes[1].bytes)
		for range 10 {
			time.Sleep(frameTimeout / 2)
			_, _ = io.WriteString(w, strings.Repeat(" ", minFrameProgress))
		}
		_, _ = io.WriteString(w, padded(1, 30))
		w.Close()
		reading.Wait()
	})
}

func TestLargeFramesInAllAreBoundedAndAllGetTheirTurn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := siteWith(t, Config{}, newWorld().dial)
		count, finish := int(intakeSizes[1].count), make(chan struct{})
		read := make(chan struct{}, 2*count)
		var senders sync.WaitGroup
		for range 2 * count {
			p := s.connect()
			senders.Go(func() {
				w := p.beginFrame(intakeSizes[1].bytes - 100)
				read <- struct{}{}
				<-finish
				_, _ = io.WriteString(w, padded(1, 200))
				w.Close()
				p.expect("ok#1@0")
			})
		}
		if synctest.Wait(); len(read) != count {
			t.Errorf("%d frames are in memory, want %d", len(read), count)
		}
		close(finish)
		senders.Wait()
	})
}

func TestCloseEndsReadersThatWaitForMemory(t *testing.T) {
	w := newWorld()
	f := w.serve(t)
	for f.intakes.quotas[1].tryAcquire("") {
	}
	p := f.connect().send("%s", padded(1, 30)).send("%s", padded(2, 2*smallFrame))
	p.expect("ok#1@0")
	go f.Close()
	p.expect("unavailable#0")
	p.expectClose(websocket.CloseGoingAway)
}

func TestLimitsOverHTTP(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newAuthority(t)
		s := siteWith(t, Config{Group: grep.ClientConfig{SecretFile: a.path}, RequestsPerSecond: 2, MaxConnections: 2, MaxConnectionsPerAgent: 1}, newWorld().dial)
		s.post("c", "1", 1, authHeader, a.bearer("ann"))
		s.post("c", "1", 2, authHeader, a.bearer("ann"))
		if s.expect("POST c", "1", 429, "rate_limited", authHeader, a.bearer("ann")).Get("Retry-After") == "" {
			t.Error("no Retry-After")
		}
		s.follow("c", authHeader, a.bearer("bob"))
		s.expect("POST c", "1", 429, "--max-agent-connections", authHeader, a.bearer("bob"))
		s.connect(a.bearer("cy"))
		synctest.Wait()
		s.expect("GET c", "", 429, "--max-connections", authHeader, a.bearer("di"))
		if _, response := s.dial(); response.StatusCode != 503 {
			t.Errorf("one WebSocket too many got %s", response.Status)
		}
	})
}

func TestAWriteOnTLSLastsWhileThePeerTakesPieces(t *testing.T) {
	server := httptest.NewTLSServer(nil)
	server.Close() // Only its certificate is wanted.
	synctest.Test(t, func(t *testing.T) {
		const pieces = 4
		near, far := net.Pipe()
		defer far.Close()
		ours := tls.Server(near, &tls.Config{Certificates: server.TLS.Certificates, SessionTicketsDisabled: true, DynamicRecordSizingDisabled: true})
		theirs := tls.Client(far, &tls.Config{InsecureSkipVerify: true})
		go func() {
			for err := theirs.Handshake(); err == nil; _, err = io.CopyN(io.Discard, theirs, tlsPiece) {
				time.Sleep(writeAttempt * 2)
			}
		}()
		n, err := (&stream{Conn: ours}).Write(make([]byte, pieces*tlsPiece))
		if err = errors.Join(err, near.Close()); n != pieces*tlsPiece || err != nil {
			t.Errorf("wrote %d bytes (%v)", n, err)
		}
		time.Sleep(writeAttempt * 2)
	})
}
