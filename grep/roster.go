package grep

import (
	"context"
	"fmt"

	"github.com/groupserver/groupserver/internal/roster"
)

// ErrRefused says that a change of the roster was not made, and comes wrapped with
// the reason. After any other error, the change may yet take effect.
var ErrRefused = roster.ErrRefused

// AddMember adds a replica that was started with Join, or is about to be. It returns once the change is recorded.
func (c *Stream) AddMember(ctx context.Context, peer Peer) error {
	if c.network.LocalAddr().Addr().IsLoopback() && !loopbackOf(peer.Addr).IsValid() {
		return fmt.Errorf("%w: this group is on loopback, and could not reach %s; give a loopback address", ErrRefused, peer.Addr)
	}
	return roster.Add(ctx, nil, c.replicaAddrs(), peer.Name, peer.Addr)
}

// RemoveMember removes a replica, running or not. It returns once the change is recorded.
func (c *Stream) RemoveMember(ctx context.Context, name string) error {
	return roster.Remove(ctx, nil, c.replicaAddrs(), name)
}

func (c *Stream) replicaAddrs() (addrs []string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, addr := range c.sender.Addrs() {
		addrs = append(addrs, addr.String())
	}
	return addrs
}
