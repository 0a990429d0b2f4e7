package udplink

import (
	"crypto/rand"
	"sync"
	"time"

	"github.com/groupserver/groupserver/internal/transport"
)

// endpoint is a socket, and the lock for all the connections on it.
type endpoint struct {
	socket *transport.Socket
	born   time.Time
	mu     sync.Mutex
}

func openEndpoint(config transport.Config) (*endpoint, error) {
	socket, err := transport.Open(config)
	if err != nil {
		return nil, err
	}
	return &endpoint{socket: socket, born: time.Now()}, nil
}

func (e *endpoint) now() time.Duration { return time.Since(e.born) }

// Lock and Unlock make an endpoint a sync.Locker that leaves nothing unsent while it waits.
func (e *endpoint) Lock() { e.mu.Lock() }

func (e *endpoint) Unlock() {
	e.socket.Flush()
	e.mu.Unlock()
}

func systemRandom(b []byte) { _, _ = rand.Read(b) } // It never fails.
