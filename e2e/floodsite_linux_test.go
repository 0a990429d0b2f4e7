package e2e

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gorilla/websocket"

	"github.com/groupserver/groupserver/internal/secret"
	"github.com/groupserver/groupserver/internal/token"
)

const gatewayKiB = 512_000_000 >> 10

// floodSite is a secured group whose front gateway the system holds to gatewayKiB.
type floodSite struct {
	*group
	flags  []string
	keys   *secret.Keyring
	tokens sync.Map // by agent
}

func newFloodSite(t *testing.T) *floodSite {
	if raceDetector {
		t.Skip("the race detector needs more memory than the gateway is given")
	}
	s := &floodSite{group: newGroup(t, 1, onLoopback(localhost))}
	s.secure()
	set, err := secret.Load(s.secretFile)
	must(t, err)
	s.keys = secret.Fixed(set)
	s.serve(s.replicas...)
	s.restart(nil)
	return s
}

func (s *floodSite) restart(flags []string) {
	if s.front.process != nil {
		s.front.terminate()
	}
	// Threads' stacks count as data, though they are hardly touched.
	held := fmt.Sprintf(`ulimit -s 1024 && ulimit -d %d && exec "$0" "$@"`, gatewayKiB)
	args := slices.Concat([]string{"-c", held, s.program, "gateway", "--peers", s.peers(), "--listen", s.front.listen}, s.network.flags, flags)
	s.flags, s.front.process = flags, s.front.host.start(s.t, "gateway", command("sh", args...))
	s.awaitHTTP(&s.front, "/readyz", http.StatusOK)
}

func (s *floodSite) peakKiB(t *testing.T) (peak int) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", s.front.cmd.Process.Pid))
	must(t, err)
	_, rest, _ := strings.Cut(string(status), "VmHWM:")
	_, err = fmt.Sscan(rest, &peak)
	must(t, err)
	return peak
}

// header is empty for no agent.
func (s *floodSite) header(agent string) http.Header {
	if agent == "" {
		return nil
	}
	text, known := s.tokens.Load(agent)
	if !known {
		all := []string{">"}
		text, _ = token.Mint(s.keys, token.Claims{Agent: agent, Publish: all, Subscribe: all, Expires: time.Now().Add(24 * time.Hour)})
		s.tokens.Store(agent, text)
	}
	return http.Header{"Authorization": {fmt.Sprint("Bearer ", text)}}
}

// floodDialer takes little into its buffers, and leaves no port waiting after a close.
var floodDialer = websocket.Dialer{NetDial: func(network, addr string) (net.Conn, error) {
	conn, err := net.Dial(network, addr)
	if tcp, ok := conn.(*net.TCPConn); ok {
		err = errors.Join(tcp.SetLinger(0), tcp.SetReadBuffer(128<<10), tcp.SetWriteBuffer(128<<10))
	}
	return conn, err
}}

func (s *floodSite) dial(agent string) (*websocket.Conn, error) {
	conn, response, err := floodDialer.Dial(s.front.url()+"/v1/ws", s.header(agent))
	if errors.Is(err, websocket.ErrBadHandshake) {
		body, _ := io.ReadAll(response.Body)
		err = fmt.Errorf("%s: %s", response.Status, body)
	}
	return conn, err
}

// endure runs a step beside a bystander, who must get every answer and event until well after it.
func (s *floodSite) endure(t *testing.T, times int, step func(*flood)) {
	f := &flood{floodSite: s, t: t, times: times}
	defer f.end()
	var conn *websocket.Conn
	await(t, func() (err error) { conn, err = s.dial("bystander"); return err })
	defer conn.Close()
	must(t, expectAnswer(conn, `{"op":"subscribe","id":0,"channel":"bystander"}`, "", "offset"))
	var longest time.Duration
	stepping, stepped := context.WithCancel(t.Context())
	var bystander sync.WaitGroup
	bystander.Go(func() {
		for id, last := 1, 20; id <= last; id++ {
			began, data := time.Now(), quoted([]int{100, 100, 100, 200_000}[id%4])
			err := expectAnswer(conn, fmt.Sprintf(`{"op":"publish","id":%d,"channel":"bystander","data":%s}`, id, data), "", "offset")
			if err = errors.Join(err, expectAnswer(conn, "", "", data)); err != nil {
				t.Errorf("the bystander: %.500v", err)
				return
			}
			if longest = max(longest, time.Since(began)); stepping.Err() == nil {
				last++
				time.Sleep(25 * time.Millisecond) // This keeps it within the rate limit.
			}
		}
	})
	func() {
		defer bystander.Wait()
		defer stepped()
		step(f)
	}()
	peak := s.peakKiB(t)
	if t.Logf("the gateway's peak so far is %d MiB; the bystander's longest wait %v", peak>>10, longest.Round(time.Millisecond)); peak > gatewayKiB {
		t.Error("that is too much")
	}
}

// flood is one step. What it opens stays open until the bystander has finished.
type flood struct {
	*floodSite
	t          *testing.T
	times      int
	background sync.WaitGroup

	mu     sync.Mutex
	opened []io.Closer
	ended  bool
}

func (f *flood) past(limit int) int { return max(limit+1, limit*f.times) }

func (f *flood) keep(c io.Closer) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.opened = append(f.opened, c); f.ended {
		c.Close()
	}
}

func (f *flood) end() {
	f.mu.Lock()
	for _, c := range f.opened {
		c.Close()
	}
	f.ended = true
	f.mu.Unlock()
	f.background.Wait()
}

func (f *flood) open(agent string) *websocket.Conn {
	f.t.Helper()
	conn, err := f.dial(agent)
	must(f.t, err)
	f.keep(conn)
	return conn
}

// keepAlive stands in for the pongs of a connection that nobody reads, or a long step would lose it.
func (f *flood) keepAlive(conn *websocket.Conn) *websocket.Conn {
	var pong func()
	pong = func() {
		if conn.WriteControl(websocket.PongMessage, nil, time.Now().Add(patience)) == nil {
			time.AfterFunc(15*time.Second, pong)
		}
	}
	pong()
	return conn
}

// connect returns how many of so many connections are served.
func (f *flood) connect(count int, agent func(int) string, refusal string) (served int) {
	for n := range count {
		if conn, err := f.dial(agent(n)); err == nil {
			f.keep(f.keepAlive(conn))
			// The answer shows that this one is counted before the next comes.
			must(f.t, expectAnswer(conn, `{"op":"auth","id":1}`, "bad_request", "token"))
			served++
		} else if !strings.Contains(err.Error(), refusal) {
			f.t.Fatal(err)
		}
	}
	return served
}

// unfinished is a body that stops after so many bytes.
func (f *flood) unfinished(size int) io.Reader {
	rest, never := io.Pipe()
	f.keep(never)
	return io.MultiReader(strings.NewReader(megabyteOfText[:size]), rest)
}

var megabyteOfText = strings.Repeat("x", 1<<20)

// post returns nil if there is no response.
func (f *flood) post(agent string, body io.Reader) *http.Response {
	request, _ := http.NewRequest(http.MethodPost, "http://"+f.front.listen+"/v1/channels/posted", body)
	request.Header = f.header(agent)
	response, err := web.Do(request)
	if err == nil {
		f.keep(response.Body)
	}
	return response
}

func (f *flood) expectStatus(response *http.Response, status int, limit any) {
	f.t.Helper()
	if response == nil {
		f.t.Fatal("no response")
	}
	if body, _ := io.ReadAll(response.Body); response.StatusCode != status || !strings.Contains(string(body), fmt.Sprint(limit)) {
		f.t.Errorf("got %s %s, want %d naming %v", response.Status, body, status, limit)
	}
}

// ask sends the text, if any, and returns the next frame.
func ask(conn *websocket.Conn, text string) ([]byte, error) {
	if err := conn.NetConn().SetDeadline(time.Now().Add(patience)); err != nil {
		return nil, err
	}
	if text != "" {
		_ = conn.WriteMessage(websocket.TextMessage, []byte(text)) // The refusal may come before its end.
	}
	for { // A busy machine can earn the notice of an outage. One that lasts shows as a timeout.
		if _, answer, err := conn.ReadMessage(); !bytes.Contains(answer, []byte(`"code":"`+outageCode+`"`)) {
			return answer, err
		}
	}
}

func checkAnswer(answer []byte, code string, part any) error {
	var got struct{ Code string }
	err := json.Unmarshal(answer, &got)
	return unless(err == nil && got.Code == code && strings.Contains(string(answer), fmt.Sprint(part)), "got %.300s, want the code %q and %.100v", answer, code, part)
}

func expectAnswer(conn *websocket.Conn, text, code string, part any) error {
	answer, err := ask(conn, text)
	if err != nil {
		return err
	}
	return checkAnswer(answer, code, part)
}

func (f *flood) expectRefusal(conn *websocket.Conn, text, code string, limit any) {
	f.t.Helper()
	must(f.t, expectAnswer(conn, text, code, limit))
}

func (f *flood) expectCount(accepted, limit int) {
	f.t.Helper()
	if accepted != limit {
		f.t.Errorf("%d were accepted, want %d", accepted, limit)
	}
}

// pour sends requests without ids as fast as they are taken, and returns how many were refused.
func (f *flood) pour(conn *websocket.Conn, count int, request func(int) string, code string, limit any) (refused int) {
	f.t.Helper()
	var writer sync.WaitGroup
	f.background.Add(1)
	writer.Go(func() {
		defer f.background.Done()
		for n := 0; n < count; { // A failed write shows in the reading.
			batch := []string{}
			for ; n < count && len(batch) < 500; n++ {
				batch = append(batch, request(n))
			}
			_ = conn.WriteMessage(websocket.TextMessage, []byte("["+strings.Join(batch, ",")+"]"))
		}
		_ = conn.WriteMessage(websocket.TextMessage, []byte(`{"op":"end of the flood"}`))
	})
	for ; ; refused++ {
		answer, err := ask(conn, "")
		if must(f.t, err); strings.Contains(string(answer), "unknown_op") {
			writer.Wait()
			return refused
		}
		must(f.t, checkAnswer(answer, code, limit))
	}
}

func (f *flood) inParallel(workers, count int, do func(int) error) {
	var next atomic.Int64
	var all sync.WaitGroup
	for range workers {
		all.Go(func() {
			for n := int(next.Add(1)); n <= count && !f.t.Failed(); n = int(next.Add(1)) {
				if err := do(n); err != nil {
					f.t.Error(err)
				}
			}
		})
	}
	all.Wait()
}
