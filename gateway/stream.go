package gateway

import (
	"crypto/tls"
	"errors"
	"net"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

var (
	readBuffers = sync.Pool{New: func() any { return new([busyReadBuffer]byte) }}
	busyReaders atomic.Int32 // how many of them are out
)

func withoutTLS(conn net.Conn) net.Conn {
	if secure, ok := conn.(*tls.Conn); ok {
		return secure.NetConn()
	}
	return conn
}

// stream is the connection under a WebSocket. It reads ahead while the peer is
// busy, and keeps writing for as long as the peer keeps taking bytes.
type stream struct {
	net.Conn
	heard   atomic.Bool
	written atomic.Int64

	beforeRead func() // called when all that has arrived has been read
	busy       bool   // the last read filled its buffer, so more is likely waiting
	buffer     *[busyReadBuffer]byte
	unread     []byte

	writeMu    sync.Mutex // keeps each Write whole
	deadlineMu sync.Mutex
	end        time.Time // zero until endIn
}

// Read waits for an idle peer in the caller's small buffer, and borrows a large one
// only when there is more to come.
func (s *stream) Read(p []byte) (int, error) {
	if len(s.unread) == 0 {
		s.beforeRead()
		if len(p) >= busyReadBuffer || len(p) <= idleReadBuffer && !s.busy || !s.borrowBuffer() {
			return s.readConn(p)
		}
		n, err := s.readConn(s.buffer[:])
		if n == 0 {
			s.returnBuffer()
			return 0, err
		}
		s.unread = s.buffer[:n] // An error comes again with the next read.
	}
	n := copy(p, s.unread)
	if s.unread = s.unread[n:]; len(s.unread) == 0 {
		s.returnBuffer()
	}
	return n, nil
}

func (s *stream) borrowBuffer() bool {
	if busyReaders.Add(1) > maxBusyReaders {
		busyReaders.Add(-1)
		return false
	}
	s.buffer, _ = readBuffers.Get().(*[busyReadBuffer]byte)
	return true
}

func (s *stream) returnBuffer() {
	if s.buffer != nil {
		readBuffers.Put(s.buffer)
		busyReaders.Add(-1)
		s.buffer, s.unread = nil, nil
	}
}

func (s *stream) readConn(p []byte) (int, error) {
	n, err := s.Conn.Read(p)
	s.busy = n == len(p) && n <= busyReadBuffer
	s.heard.Store(true)
	return n, err
}

// Write tries again after a deadline, since the system wakes a blocked writer only
// when much of its buffer is free, and so hides a slow reader's progress.
func (s *stream) Write(p []byte) (int, error) {
	s.writeMu.Lock()
	defer s.writeMu.Unlock()
	s.written.Add(int64(len(p)))
	if _, secure := s.Conn.(*tls.Conn); secure {
		return s.writeInPieces(p)
	}
	for done, fruitless := 0, 0; ; {
		last := s.beginAttempt(writeAttempt)
		n, err := s.Conn.Write(p[done:])
		done += n
		if fruitless++; n > 0 {
			fruitless = 0
		}
		if err == nil || last || fruitless == maxWriteAttempts || !errors.Is(err, os.ErrDeadlineExceeded) {
			return done, err
		}
	}
}

// writeInPieces is for TLS, where a write that has timed out cannot be taken up again.
func (s *stream) writeInPieces(p []byte) (done int, err error) {
	for piece := range slices.Chunk(p, tlsPiece) {
		s.beginAttempt(writeAttempt * maxWriteAttempts)
		n, err := s.Conn.Write(piece)
		if done += n; err != nil {
			return done, err
		}
	}
	return done, nil
}

// beginAttempt sets a write's deadline, and reports whether endIn has set it for good.
func (s *stream) beginAttempt(patience time.Duration) (last bool) {
	s.deadlineMu.Lock()
	defer s.deadlineMu.Unlock()
	if s.end.IsZero() {
		_ = s.Conn.SetWriteDeadline(time.Now().Add(patience)) // The write reports a closed connection.
	}
	return !s.end.IsZero()
}

// SetWriteDeadline does nothing, since Write keeps its own deadlines.
func (*stream) SetWriteDeadline(time.Time) error { return nil }

// endIn makes reads and writes fail after a grace, or sooner if it was called before. It does not block.
func (s *stream) endIn(grace time.Duration) {
	s.deadlineMu.Lock()
	defer s.deadlineMu.Unlock()
	if end := time.Now().Add(grace); s.end.IsZero() || end.Before(s.end) {
		s.end = end
		_ = s.SetDeadline(end) // It fails only if the connection is closed.
	}
}
