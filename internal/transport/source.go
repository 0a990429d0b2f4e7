package transport

import (
	"net"
	"net/netip"
)

// AddrToward is the socket's address as these hosts see it, unless something translates addresses.
// One beyond loopback is preferred. Nothing is sent.
func (s *Socket) AddrToward(hosts []netip.AddrPort) netip.AddrPort {
	addr := s.LocalAddr()
	if !addr.Addr().IsUnspecified() {
		return addr
	}
	for _, host := range hosts {
		conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(host))
		if err != nil {
			continue
		}
		addr = netip.AddrPortFrom(conn.LocalAddr().(*net.UDPAddr).AddrPort().Addr().Unmap(), addr.Port())
		if _ = conn.Close(); !addr.Addr().IsLoopback() { // It only asked the routing table.
			break
		}
	}
	return addr
}
