package transport

import (
	"errors"
	"log/slog"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/groupserver/groupserver/internal/seal"
)

// guard stands between a socket and its user, in a group that has a secret.
type guard struct {
	sealer *seal.Sealer
	conn   *net.UDPConn
	logger *slog.Logger
	sealed []byte // Queue's

	mu       sync.Mutex
	periodAt time.Time
	warned   bool // in this period
}

func newGuard(config Config, conn *net.UDPConn) *guard {
	return &guard{sealer: seal.New(config.Keys), conn: conn, logger: config.Logger, periodAt: time.Now()}
}

func (g *guard) seal(to netip.AddrPort, datagram []byte) []byte {
	g.sealed = g.sealer.Seal(g.sealed[:0], to, datagram)
	return g.sealed
}

// before returns a handler that opens each batch for another.
func (g *guard) before(handle func([]Datagram)) func([]Datagram) {
	return func(batch []Datagram) {
		var stranger netip.AddrPort
		opened := batch[:0]
		for _, d := range batch {
			content, reply, err := g.sealer.Open(d.From, d.Data)
			if reply.Data != nil {
				_, _ = g.conn.WriteToUDPAddrPort(reply.Data, reply.To) // The next datagram of the lane asks again.
			}
			if errors.Is(err, seal.ErrForeign) && !d.Multicast { // Groups may share a multicast address.
				stranger = d.From
			}
			if d.Data = content; content != nil || err != nil {
				opened = append(opened, d)
			}
		}
		g.doChores(stranger)
		if len(opened) > 0 {
			handle(opened)
		}
	}
}

func (g *guard) doChores(stranger netip.AddrPort) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if time.Since(g.periodAt) > guardPeriod {
		g.periodAt, g.warned = time.Now(), false
		g.sealer.Age()
	}
	if stranger.IsValid() && !g.warned && g.logger != nil {
		g.warned = true
		g.logger.Warn("dropping datagrams that are not sealed with this group's secret; if the sender belongs here, give it the same secret file", "from", stranger)
	}
}
