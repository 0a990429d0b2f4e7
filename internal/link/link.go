// Package link is how the protocol's state machines send. Nothing here blocks or
// fails: a datagram that cannot go is a datagram lost.
package link

import (
	"net/netip"

	"github.com/groupserver/groupserver/internal/wire"
)

// Link sends a replica's messages. It keeps no reference to them.
type Link interface {
	ToReplica(to wire.Replica, m wire.Message)
	// ToView sends to the other members, by one multicast where that works.
	ToView(view *wire.View, m wire.Message)
	ToSender(to wire.SenderID, m wire.Message)
}

// Network is a socket and a table of addresses, real or simulated.
type Network interface {
	// Queue copies a datagram, to be sent when the current step ends.
	Queue(to netip.AddrPort, datagram []byte)
	// Lookup returns the configured address of a replica.
	Lookup(name string) (netip.AddrPort, bool)
}
