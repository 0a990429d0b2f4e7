// Package conduit carries state transfer over connections, which a group with a secret
// puts under TLS. The fetcher dials, and its donor answers on the same connection.
//
// It promises no more than a datagram socket does: what finds no connection or no room is lost,
// and the fetcher asks again. So package transfer is the same with it, without it and in the simulator.
package conduit

import (
	"context"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/groupserver/groupserver/internal/wire"
)

const (
	// maxBacklog is the bytes that may wait for one connection. It holds the largest window. More are dropped.
	maxBacklog = 2 << 20
	// maxDialed bounds the connections to donors. A fetch from one more is dropped until another has closed.
	maxDialed = 2 * wire.MaxReplicas

	// answerWithin is how long a donor's connection may stay silent after a fetch. Then a new one is made,
	// since after a partition TCP's own retries come ever more rarely.
	answerWithin = time.Second
	// idleFor is how long a connection that nobody uses, or reads, is kept.
	idleFor = 30 * time.Second
)

// Config joins a Conduit to its replica.
type Config struct {
	// Dial connects to a donor, which passes the connection to its Serve.
	Dial func(ctx context.Context, addr string) (net.Conn, error)
	// Receive gets fetches and pieces, from many goroutines, and keeps none. It may call Queue.
	Receive func(batch [][]byte)
}

// Conduit is one replica's connections for state transfer.
type Conduit struct {
	config Config
	ctx    context.Context
	cancel context.CancelFunc
	tasks  sync.WaitGroup

	mu       sync.Mutex
	dialed   map[netip.AddrPort]*line
	accepted []*line // the newest last
}

// New returns a Conduit with no connections.
func New(config Config) *Conduit {
	c := &Conduit{config: config, dialed: map[netip.AddrPort]*line{}}
	c.ctx, c.cancel = context.WithCancel(context.Background())
	return c
}

// Queue copies a fetch or a piece, to be sent soon, and never waits. It reports false for any other datagram.
func (c *Conduit) Queue(to netip.AddrPort, datagram []byte) bool {
	role, serial := wire.PeekTransfer(datagram)
	if role == wire.NoTransfer {
		return false
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if role == wire.Asking {
		c.ask(to, datagram)
		return true
	}
	for _, l := range slices.Backward(c.accepted) {
		if l.serial.Load() == serial {
			l.put(datagram)
			break
		}
	}
	return true
}

func (c *Conduit) ask(donor netip.AddrPort, fetch []byte) {
	l := c.dialed[donor]
	if l == nil {
		if len(c.dialed) == maxDialed || c.ctx.Err() != nil {
			return
		}
		l = newLine(wire.Giving)
		c.dialed[donor] = l
		c.tasks.Go(func() { c.dial(donor, l) })
	}
	l.put(fetch)
}

func (c *Conduit) dial(donor netip.AddrPort, l *line) {
	if conn, err := c.config.Dial(c.ctx, donor.String()); err == nil {
		l.run(c.ctx, conn, c.config.Receive)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.dialed, donor)
}

// Serve answers a fetcher until its connection ends, and closes that. The caller bounds how many there are.
func (c *Conduit) Serve(conn net.Conn) {
	l := newLine(wire.Asking)
	c.mu.Lock()
	c.accepted = append(c.accepted, l)
	c.mu.Unlock()
	l.run(c.ctx, conn, c.config.Receive)
	c.mu.Lock()
	defer c.mu.Unlock()
	c.accepted = slices.DeleteFunc(c.accepted, func(other *line) bool { return other == l })
}

// Close ends all connections, and waits for those that it dialed.
func (c *Conduit) Close() {
	c.mu.Lock()
	c.cancel()
	c.mu.Unlock()
	c.tasks.Wait()
}
