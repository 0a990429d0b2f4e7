package transport

import (
	"errors"
	"net"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
)

// multicaster is what the two families' packet connections have in common.
type multicaster interface {
	JoinGroup(*net.Interface, net.Addr) error
	SetMulticastInterface(*net.Interface) error
	SetMulticastLoopback(bool) error
}

func multicasterOf(conn *net.UDPConn, e endpoints) multicaster {
	if e.group.Addr().Is4() {
		return ipv4.NewPacketConn(conn)
	}
	return ipv6.NewPacketConn(conn)
}

// aimAtGroup makes conn multicast on the chosen interface, to this host's members too.
func aimAtGroup(conn *net.UDPConn, e endpoints) error {
	m := multicasterOf(conn, e)
	return errors.Join(m.SetMulticastInterface(e.link), m.SetMulticastLoopback(true), chooseSource(conn, e))
}
