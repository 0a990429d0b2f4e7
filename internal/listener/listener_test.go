package listener

import (
	"bufio"
	"bytes"
	"context"
	"io"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/groupserver/groupserver/internal/testcert"
)

// pipes is a port whose connections run on a test's own clock.
type pipes struct {
	t       *testing.T
	arrived chan net.Conn
	closed  <-chan struct{}
	close   func()
}

func (p pipes) Addr() net.Addr { return &net.TCPAddr{} }
func (p pipes) Close() error   { p.close(); return nil }

func (p pipes) Accept() (net.Conn, error) {
	select {
	case conn := <-p.arrived:
		return conn, nil
	case <-p.closed:
		return nil, net.ErrClosed
	}
}

// serve answers every request, but takes over the socket of one for /keep until its peer hangs up.
func serve(t *testing.T, l *Listener, openFiles int) pipes {
	open, closePort := context.WithCancel(context.Background())
	p := pipes{t, make(chan net.Conn), open.Done(), closePort}
	l.gate = newGate(p, openFiles)
	go func() {
		err := l.Serve(t.Context(), http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path == "/keep" {
				conn, _, _ := http.NewResponseController(w).Hijack()
				go func() {
					_, _ = io.WriteString(conn, "HTTP/1.1 101 Switching Protocols\r\n\r\n")
					_, _ = io.Copy(io.Discard, conn)
					conn.Close()
				}()
			}
		}))
		if err != nil {
			t.Error(err)
		}
	}()
	return p
}

func (p pipes) dial(text string) net.Conn {
	near, far := net.Pipe()
	p.t.Cleanup(func() { near.Close() })
	p.arrived <- far
	if text != "" {
		go func() { _, _ = io.WriteString(near, text) }() // What is answered shows how far it came.
	}
	synctest.Wait()
	return near
}

func get(path string) string { return "GET " + path + " HTTP/1.1\r\nHost: x\r\n\r\n" }

func (p pipes) expect(request string, status int) (net.Conn, *http.Response) {
	p.t.Helper()
	conn := p.dial(request)
	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	if must(p.t, err); response.StatusCode != status {
		p.t.Fatalf("got %s, want %d", response.Status, status)
	}
	synctest.Wait()
	return conn, response
}

// lifetime reads until the listener closes the socket, for an hour at most.
func lifetime(conn net.Conn) time.Duration {
	began := time.Now()
	_ = conn.SetReadDeadline(began.Add(time.Hour))
	_, _ = io.Copy(io.Discard, conn)
	return time.Since(began).Truncate(time.Second)
}

func quiet() *Listener { return &Listener{logger: slog.New(slog.DiscardHandler)} }

func TestASocketThatDawdlesIsClosed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := serve(t, quiet(), 1<<20)
		for sent, want := range map[string]time.Duration{
			"":                   headerTimeout,
			"GET / HTTP/1.1\r\n": headerTimeout,
			get("/"):             idleTimeout,
			get("/keep"):         time.Hour,
			"POST / HTTP/1.1\r\nHost: x\r\nContent-Length: 9\r\n\r\n": readTimeout,
		} {
			if got := lifetime(p.dial(sent)); got != want {
				t.Errorf("after %q the socket lasted %v, want %v", sent, got, want)
			}
		}
		deaf := p.dial(get("/"))
		time.Sleep(writeTimeout + time.Second)
		if n, err := deaf.Read(make([]byte, 1)); n > 0 {
			t.Errorf("an answer that nobody read is still waiting: %v", err)
		}
		p.expect("GET / HTTP/1.1\r\nHost: "+strings.Repeat("x", 2*maxHeaders)+"\r\n\r\n", http.StatusRequestHeaderFieldsTooLarge)
		time.Sleep(time.Second) // The server lingers after a refusal.
	})
}

func TestFailedHandshakesEndAndAreLoggedSeldom(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var log bytes.Buffer
		config, save := newFiles(t, slog.New(slog.NewTextHandler(&log, nil)))
		save(testcert.New(t))
		c, err := loadCertificate(config)
		must(t, err)
		p := serve(t, &Listener{certificate: c, logger: config.Logger}, 1<<20)
		for range 3 {
			if got := lifetime(p.dial("\x16\x03\x01")); got != headerTimeout {
				t.Errorf("half a handshake lasted %v", got)
			}
		}
		if synctest.Wait(); strings.Count(log.String(), "handshake failed") != 1 {
			t.Errorf("the log:\n%s", &log)
		}
	})
}

// With this limit on open files, 2 sockets may wait and 6 be busy, of which 2 are kept.
const fewFiles = 16

func TestSilentSocketsLockNobodyOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, began := serve(t, quiet(), fewFiles), time.Now()
		client, _ := p.expect(get("/keep"), http.StatusSwitchingProtocols)
		oldest := p.dial("")
		p.dial("")
		p.expect(get("/"), http.StatusOK)
		if waited := time.Since(began); waited != waitingGrace || lifetime(oldest) != 0 || lifetime(client) != time.Hour {
			t.Errorf("the newcomer waited %v; want %v, and the oldest silent socket closed, but not the client", waited, waitingGrace)
		}
	})
}

func TestClientsLeaveFilesForTheReplica(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := serve(t, quiet(), fewFiles)
		var open []net.Conn
		for i := range 4 {
			conn, response := p.expect(get("/"), http.StatusOK)
			if response.Close != (i >= 2) {
				t.Fatalf("socket %d is closed after its request: %v", i, response.Close)
			}
			open = append(open, conn)
		}
		for _, room := range []int{4, 6} {
			for range room {
				conn, _ := p.expect(get("/keep"), http.StatusSwitchingProtocols)
				open = append(open, conn)
			}
			_, response := p.expect(get("/"), http.StatusServiceUnavailable)
			if body, _ := io.ReadAll(response.Body); !strings.Contains(string(body), "6 connections") {
				t.Errorf("the refusal is %s", body)
			}
			for _, conn := range open {
				conn.Close()
			}
			synctest.Wait()
		}
	})
}
