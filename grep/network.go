package grep

import (
	"crypto/rand"
	"encoding/binary"
	"log/slog"
	"net/netip"
	"time"

	"github.com/groupserver/groupserver/internal/timing"
	"github.com/groupserver/groupserver/internal/transport"
	"github.com/groupserver/groupserver/internal/wire"
)

// Peer is a replica's name, and the HOST:PORT at which it hears both UDP and TCP.
type Peer struct{ Name, Addr string }

// network implements link.Network on a real socket.
type network struct {
	*transport.Socket
	resolver *transport.Resolver
}

func openNetwork(config transport.Config, peers []Peer, logger *slog.Logger) (*network, error) {
	socket, err := transport.Open(config)
	if err != nil {
		return nil, err
	}
	n := &network{socket, transport.NewResolver(logger)}
	for _, peer := range peers {
		n.resolver.Set(peer.Name, peer.Addr)
	}
	return n, nil
}

func (n *network) Lookup(name string) (netip.AddrPort, bool) { return n.resolver.Lookup(name) }

func (n *network) capacity() int { return n.ReceiveCapacity() * wire.MaxChunk }

func (n *network) close() {
	n.Close()
	n.resolver.Close()
}

// clock is a monotonic clock with one timer. Its owner's lock guards it.
type clock struct {
	start time.Time
	timer *time.Timer
	armed time.Duration
}

func newClock(wake func()) clock {
	timer := time.AfterFunc(time.Hour, wake)
	timer.Stop()
	return clock{start: time.Now(), timer: timer, armed: timing.Never}
}

func (c *clock) now() time.Duration { return time.Since(c.start) }

// wakeBy leaves a timer that is set for earlier alone: a needless wake is cheaper than moving it at each step.
func (c *clock) wakeBy(now, deadline time.Duration) {
	if deadline < timing.Never && (deadline < c.armed || c.armed <= now) {
		c.armed = deadline
		c.timer.Reset(deadline - now)
	}
}

func randomUint64() uint64 {
	var b [8]byte
	rand.Read(b[:])
	return binary.LittleEndian.Uint64(b[:])
}

func orDiscard(logger *slog.Logger) *slog.Logger {
	if logger == nil {
		return slog.New(slog.DiscardHandler)
	}
	return logger
}
