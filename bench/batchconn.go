package main

import (
	"log"
	"net"
	"net/http"
	"sync"
)

// batchConn coalesces writes: all that is written while the socket is busy goes
// out in one system call. The workloads' windows bound its buffer.
type batchConn struct {
	net.Conn
	mu       sync.Mutex
	buf      []byte
	flushing bool
	err      error
}

func (b *batchConn) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.err != nil {
		return 0, b.err
	}
	b.buf = append(b.buf, p...)
	if !b.flushing {
		b.flushing = true
		go b.flush()
	}
	return len(p), nil
}

func (b *batchConn) flush() {
	var out []byte
	b.mu.Lock()
	defer b.mu.Unlock()
	for len(b.buf) > 0 && b.err == nil {
		out, b.buf = b.buf, out[:0]
		b.mu.Unlock()
		_, err := b.Conn.Write(out)
		b.mu.Lock()
		b.err = err
	}
	b.buf, b.flushing = out[:0], false
}

// batchListener accepts batchConns.
type batchListener struct{ net.Listener }

func (l batchListener) Accept() (net.Conn, error) {
	c, err := l.Listener.Accept()
	return &batchConn{Conn: c}, err
}

// serveHTTP serves for as long as a replica's process lives.
func serveHTTP(l net.Listener, h http.Handler) { log.Fatal(http.Serve(l, h)) }
