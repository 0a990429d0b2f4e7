package driver

import (
	"context"
	"net/netip"

	"github.com/groupserver/groupserver/internal/side"
)

// Side is for package gateway, which reaches other gateways through the stream's socket.
func (c *Stream) Side() side.Socket { return sideSocket{c} }

type sideSocket struct{ *Stream }

func (s sideSocket) Listen(ctx context.Context, receive func([]side.Datagram)) (self side.Identity, err error) {
	var replicas []netip.AddrPort
	err = s.await(ctx, s.hasIdentity, func() bool {
		if self.Group, self.ID = s.sender.Identity(); self.ID != 0 {
			s.aside, replicas = receive, s.sender.Addrs()
		}
		return self.ID != 0
	})
	self.Addr = s.network.AddrToward(replicas)
	return self, err
}

func (s sideSocket) Transmit(b *side.Batch) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.err == nil {
		for to, datagram := range b.All() {
			s.network.Queue(to, datagram)
		}
		s.network.Flush()
	}
}
