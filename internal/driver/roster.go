package driver

import (
	"context"
	"fmt"

	"github.com/groupserver/groupserver/internal/roster"
)

// AddMember returns once the change is recorded. Any error but roster.ErrRefused leaves the outcome unknown.
func (c *Stream) AddMember(ctx context.Context, peer Peer) error {
	if c.network.LocalAddr().Addr().IsLoopback() && !loopbackOf(peer.Addr).IsValid() {
		return fmt.Errorf("%w: this group is on loopback, and could not reach %s; give a loopback address", roster.ErrRefused, peer.Addr)
	}
	return roster.Add(ctx, c.network.keys, c.replicaAddrs(), peer.Name, peer.Addr)
}

// RemoveMember returns as AddMember does.
func (c *Stream) RemoveMember(ctx context.Context, name string) error {
	return roster.Remove(ctx, c.network.keys, c.replicaAddrs(), name)
}

func (c *Stream) replicaAddrs() (addrs []string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, addr := range c.sender.Addrs() {
		addrs = append(addrs, addr.String())
	}
	return addrs
}
