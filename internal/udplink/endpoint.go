package udplink

import (
	"crypto/rand"
	"net/netip"
	"sync"
	"time"

	"github.com/groupserver/groupserver/internal/transport"
)

// endpoint is a socket, and the lock for all the connections on it.
type endpoint struct {
	socket *transport.Socket
	queue  func(to netip.AddrPort, b []byte) // the socket's, unless a test listens in
	born   time.Time
	mu     sync.Mutex
}

func openEndpoint(config transport.Config) (*endpoint, error) {
	socket, err := transport.Open(config)
	if err != nil {
		return nil, err
	}
	return &endpoint{socket: socket, queue: socket.Queue, born: time.Now()}, nil
}

func (e *endpoint) now() time.Duration { return time.Since(e.born) }

// Lock and Unlock make an endpoint a sync.Locker that leaves nothing unsent while it waits.
func (e *endpoint) Lock() { e.mu.Lock() }

func (e *endpoint) Unlock() {
	e.socket.Flush()
	e.mu.Unlock()
}

func systemRandom(b []byte) { _, _ = rand.Read(b) } // It never fails.
