package transport

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"runtime"
	"strings"

	"github.com/groupserver/groupserver/internal/secret"
)

// Config says where a Socket listens.
type Config struct {
	// Bind is HOST:PORT. Port 0 takes any port, and an empty host every address of both families.
	Bind string
	// Multicast is GROUP:PORT, or empty for unicast only.
	Multicast string
	// Interface names the one interface that carries the multicast traffic.
	Interface string
	// Join also receives the multicast group, which a mere sender need not do.
	Join bool
	// Light reads one datagram at a time into one buffer, for a socket with little traffic.
	Light bool
	// Buffer is the bytes to ask the system for, each way. Zero selects 4 MiB.
	Buffer int
	// IgnoreKnocks leaves out empty datagrams, which a Knocker sends.
	IgnoreKnocks bool
	// Keys, if not nil, seal all that is sent, and nothing else is received.
	Keys *secret.Keyring
	// Logger hears of datagrams that Keys refuse. It may be nil.
	Logger *slog.Logger
}

// endpoints is a Config that has been checked and resolved.
type endpoints struct {
	bind   *net.UDPAddr
	group  netip.AddrPort
	link   *net.Interface
	buffer int
}

func (c Config) resolve() (endpoints, error) {
	e := endpoints{buffer: cmp.Or(c.Buffer, wantedBuffer)}
	err := CheckBuffer(c.Buffer)
	if err != nil {
		return e, err
	}
	if e.bind, err = net.ResolveUDPAddr("udp", c.Bind); err != nil {
		return e, fmt.Errorf("cannot bind to %q: %w; give HOST:PORT with an address of this machine", c.Bind, err)
	}
	if e.bind.IP.IsMulticast() {
		return e, fmt.Errorf("cannot bind to %s, a multicast address; give an address of this machine", c.Bind)
	}
	if c.Multicast == "" {
		return e, nil
	}
	if e.group, err = parseGroup(c.Multicast); err != nil {
		return e, err
	}
	if e.link, err = findInterface(c.Interface); err != nil {
		return e, err
	}
	return e, e.checkReach()
}

// CheckBuffer refuses a Config.Buffer that is out of range.
func CheckBuffer(bytes int) error {
	if bytes != 0 && (bytes < LeastBuffer || bytes > mostBuffer) {
		return fmt.Errorf("a socket buffer of %d bytes is out of range; give %d to %d, or 0 for %d", bytes, LeastBuffer, mostBuffer, wantedBuffer)
	}
	return nil
}

func parseGroup(text string) (netip.AddrPort, error) {
	group, err := netip.ParseAddrPort(text)
	if err != nil || !group.Addr().IsMulticast() || group.Port() == 0 {
		return group, fmt.Errorf("%q is not a multicast address with a port; give one like 239.77.0.1:7500 or [ff15::77]:7500", text)
	}
	return netip.AddrPortFrom(group.Addr().Unmap().WithZone(""), group.Port()), nil
}

func findInterface(name string) (*net.Interface, error) {
	if name == "" {
		return nil, errors.New("multicast needs an interface; name one with --interface" + interfaceChoices())
	}
	link, err := net.InterfaceByName(name)
	if err != nil {
		return nil, fmt.Errorf("no such interface %q; name another with --interface%s", name, interfaceChoices())
	}
	return link, nil
}

func interfaceChoices() string {
	links, err := net.Interfaces()
	if err != nil {
		return ""
	}
	var names []string
	for _, link := range links {
		names = append(names, link.Name)
	}
	return " (this machine has " + strings.Join(names, ", ") + ")"
}

// checkReach refuses a bound address from which the group cannot be sent to.
func (e endpoints) checkReach() error {
	switch {
	case e.anyFamily():
		return nil
	case (e.bind.IP.To4() != nil) != e.group.Addr().Is4():
		return fmt.Errorf("address family mismatch between %s and the multicast group %s; use IPv4 for both or IPv6 for both", e.bind, e.group)
	case e.bind.IP.IsLoopback() && e.link.Flags&net.FlagLoopback == 0:
		return fmt.Errorf("the loopback address %s cannot multicast on %s; use an address of that interface", e.bind, e.link.Name)
	}
	return nil
}

func (e endpoints) anyFamily() bool {
	return e.bind.IP == nil || e.bind.IP.Equal(net.IPv6unspecified)
}

func (e endpoints) network() string {
	// Only Linux lets a socket of both families set the options of IPv4 multicast.
	if e.bind.IP.To4() != nil || e.group.Addr().Is4() && runtime.GOOS != "linux" {
		return "udp4"
	}
	return "udp"
}

func unmapped(a netip.AddrPort) netip.AddrPort {
	return netip.AddrPortFrom(a.Addr().Unmap(), a.Port())
}
