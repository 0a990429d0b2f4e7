package listener

import (
	"container/list"
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"net/http"
	"sync"
	"syscall"
	"time"
)

// gate counts the accepted sockets. One is busy while a handler has it, or while it is kept for
// further requests. Otherwise it is waiting: for its first request, or to be closed after its last.
type gate struct {
	net.Listener
	mostWaiting, mostBusy, mostKept int
	room                            chan struct{} // told when a socket stops waiting

	mu         sync.Mutex
	waiting    list.List // of *socket, the oldest first
	busy, kept int
}

func newGate(port net.Listener, openFiles int) *gate {
	sockets := openFiles - min(reservedFiles, openFiles/2)
	g := &gate{Listener: port, mostWaiting: max(min(maxWaiting, sockets/4), 1), mostKept: min(maxKept, sockets/4), room: make(chan struct{}, 1)}
	g.mostBusy = sockets - g.mostWaiting
	return g
}

// socket is an accepted connection. The gate's lock guards its state.
type socket struct {
	net.Conn
	gate                   *gate
	place                  *list.Element // nil unless it is waiting
	since                  time.Time
	kept, hijacked, closed bool
}

func (g *gate) Accept() (net.Conn, error) {
	conn, err := g.Listener.Accept()
	if err != nil {
		return nil, err
	}
	s := &socket{Conn: conn, gate: g}
	for oldest, grace := g.admit(s); oldest != nil; oldest, grace = g.admit(s) {
		if grace <= 0 {
			_ = oldest.Close() // Its peer finds out.
			continue
		}
		select {
		case <-g.room:
		case <-time.After(grace):
		}
	}
	return s, nil
}

// admit lets s wait, or returns the socket in its way and what is left of that one's grace.
func (g *gate) admit(s *socket) (oldest *socket, grace time.Duration) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.waiting.Len() >= g.mostWaiting {
		oldest = g.waiting.Front().Value.(*socket)
		return oldest, waitingGrace - time.Since(oldest.since)
	}
	s.startWaiting()
	return nil, 0
}

func (s *socket) startWaiting() { s.place, s.since = s.gate.waiting.PushBack(s), time.Now() }

func (s *socket) stopWaiting() {
	s.gate.waiting.Remove(s.place)
	s.place = nil
	select {
	case s.gate.room <- struct{}{}:
	default:
	}
}

// before keeps a socket busy while the handler runs, and for good if that takes it over.
func (g *gate) before(handler http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s := r.Context().Value(socketKey{}).(*socket)
		admitted, kept := s.begin()
		if !kept {
			w.Header().Set("Connection", "close")
		}
		if !admitted {
			g.refuse(w)
			return
		}
		defer s.end()
		handler.ServeHTTP(w, r)
	})
}

func (g *gate) refuse(w http.ResponseWriter) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(http.StatusServiceUnavailable)
	fmt.Fprintf(w, `{"code":"limit_exceeded","message":"this gateway has %d connections, all that its limit on open files allows; `+
		`use another gateway, or raise that limit (ulimit -n)"}`+"\n", g.mostBusy)
}

func (s *socket) begin() (admitted, kept bool) {
	g := s.gate
	g.mu.Lock()
	defer g.mu.Unlock()
	if s.kept {
		return true, true
	}
	if s.closed || g.busy >= g.mostBusy {
		return false, false
	}
	s.stopWaiting()
	if g.busy++; g.kept < g.mostKept {
		g.kept++
		s.kept = true
	}
	return true, s.kept
}

func (s *socket) stopKeeping() {
	if s.kept {
		s.gate.kept--
		s.kept = false
	}
}

func (s *socket) end() {
	s.gate.mu.Lock()
	defer s.gate.mu.Unlock()
	if !s.kept && !s.hijacked && !s.closed {
		s.gate.busy--
		s.startWaiting()
	}
}

func (s *socket) Close() error {
	s.gate.mu.Lock()
	switch {
	case s.closed:
	case s.place != nil:
		s.stopWaiting()
	default:
		s.gate.busy--
	}
	s.stopKeeping()
	s.closed = true
	s.gate.mu.Unlock()
	return s.Conn.Close()
}

// SyscallConn lets a handler set the socket's options.
func (s *socket) SyscallConn() (syscall.RawConn, error) { return s.Conn.(*net.TCPConn).SyscallConn() }

// CloseWrite lets net/http deliver a refusal before it closes a socket with input unread.
func (s *socket) CloseWrite() error {
	if tcp, ok := s.Conn.(*net.TCPConn); ok {
		return tcp.CloseWrite()
	}
	return nil
}

type socketKey struct{}

func withSocket(ctx context.Context, conn net.Conn) context.Context {
	return context.WithValue(ctx, socketKey{}, socketUnder(conn))
}

func noteHijack(conn net.Conn, state http.ConnState) {
	if state == http.StateHijacked {
		s := socketUnder(conn)
		s.gate.mu.Lock()
		defer s.gate.mu.Unlock()
		s.stopKeeping()
		s.hijacked = true
	}
}

func socketUnder(conn net.Conn) *socket {
	if secure, ok := conn.(*tls.Conn); ok {
		conn = secure.NetConn()
	}
	return conn.(*socket)
}
