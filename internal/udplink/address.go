package udplink

import (
	"context"
	"crypto/ed25519"
	"fmt"
	"net"
	"net/netip"
	"strconv"

	"github.com/groupserver/groupserver/internal/transport"
)

// Config says where gateways hear agents.
type Config struct {
	// Addr is HOST:PORT: a multicast address, or one gateway's own.
	Addr string
	// Interface names the network interface for a multicast address. Others do not use it.
	Interface string
	// Trusted is for Dial, which takes only a gateway that proves one of these keys. With none, it takes any.
	Trusted []ed25519.PublicKey
}

// multicast returns how to open a socket for Addr, if that is a multicast address.
func (c Config) multicast() (transport.Config, bool) {
	group, err := netip.ParseAddrPort(c.Addr)
	if err != nil || !group.Addr().IsMulticast() {
		return transport.Config{}, false
	}
	link, err := net.InterfaceByName(c.Interface) // transport.Open explains a failure.
	loopback := err == nil && link.Flags&net.FlagLoopback != 0
	return transport.Config{Bind: anyPort(group.Addr(), loopback), Multicast: c.Addr, Interface: c.Interface}, true
}

// anyPort is where to bind in order to reach an address. It stays on loopback if that will do.
func anyPort(to netip.Addr, loopback bool) string {
	switch v4 := to.Unmap().Is4(); {
	case v4 && loopback:
		return "127.0.0.1:0"
	case v4:
		return "0.0.0.0:0"
	case loopback:
		return "[::1]:0"
	default:
		return "[::]:0"
	}
}

// resolve returns the addresses of a unicast Addr.
func (c Config) resolve(ctx context.Context) ([]netip.AddrPort, error) {
	host, portText, err := net.SplitHostPort(c.Addr)
	port, portErr := strconv.ParseUint(portText, 10, 16)
	if err != nil || portErr != nil || host == "" || port == 0 {
		return nil, fmt.Errorf("%q is not a UDP address; write HOST:PORT, as in 127.0.0.1:7400 or 239.77.0.2:7400", c.Addr)
	}
	if literal, err := netip.ParseAddr(host); err == nil { // A lookup would drop its zone.
		return []netip.AddrPort{netip.AddrPortFrom(literal, uint16(port))}, nil
	}
	found, err := net.DefaultResolver.LookupNetIP(ctx, "ip", host)
	var targets []netip.AddrPort
	for _, addr := range found[:min(len(found), maxTargets)] {
		targets = append(targets, netip.AddrPortFrom(addr.Unmap(), uint16(port)))
	}
	return targets, err
}
