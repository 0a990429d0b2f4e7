package main

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"unicode"

	"github.com/spf13/cobra"

	"github.com/groupserver/groupserver/grep"
	"github.com/groupserver/groupserver/internal/wire"
)

// networkFlags say how a process reaches the group, and how far it may go.
type networkFlags struct {
	multicast  string
	iface      string
	buffer     count
	listenUDP  string
	secretFile string
	insecure   bool
}

func (f *networkFlags) register(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.multicast, "multicast", "", "send once to the IP multicast address `GROUP:PORT`, not to each replica")
	cmd.Flags().StringVar(&f.listenUDP, "listen-udp", "", "hear UDP agents on `HOST:PORT`: an address of this machine, or a multicast one")
	cmd.Flags().StringVar(&f.iface, "interface", "", "`NAME` of the network interface for multicast addresses")
	cmd.Flags().Var(&f.buffer, "socket-buffer", "ask the system for `BYTES` of buffer on each of the group's UDP sockets; 0 selects 4 MiB")
	cmd.Flags().StringVar(&f.secretFile, secretFileFlag, "", "authenticate and encrypt the group's traffic with the secret in `FILE`; clients then need a token")
	cmd.Flags().BoolVar(&f.insecure, "insecure", false, "allow addresses beyond loopback with no secret, though traffic is neither authenticated nor encrypted")
}

func (f *networkFlags) checkMulticast() error {
	switch group, err := netip.ParseAddrPort(f.multicast); {
	case f.multicast == "" && (f.iface == "" || isMulticast(f.listenUDP)):
		return nil
	case f.multicast == "":
		return errors.New("--interface has no effect without --multicast GROUP:PORT or a multicast --listen-udp; give both or neither")
	case err != nil || !group.Addr().IsMulticast() || group.Port() == 0:
		return fmt.Errorf("--multicast %q is not a multicast address and port; write one like 239.255.74.1:7500", f.multicast)
	case f.iface == "":
		return errors.New("--multicast needs --interface NAME, the network interface to use")
	}
	return f.checkReach("multicast", f.multicast)
}

func (f *networkFlags) checkListenUDP() error {
	switch group, _ := netip.ParseAddrPort(f.listenUDP); {
	case !group.Addr().IsMulticast():
	case f.iface == "":
		return errors.New("--listen-udp with a multicast address needs --interface NAME, the network interface to use")
	case group.Port() == 0:
		return errors.New("--listen-udp with a multicast address needs a port that agents can know, not 0")
	case f.listenUDP == f.multicast:
		return errors.New("--listen-udp and --multicast are the same; give agents a port apart from the group's own traffic")
	}
	return f.checkLocal("listen-udp", f.listenUDP)
}

func isMulticast(addr string) bool {
	parsed, _ := netip.ParseAddrPort(addr)
	return parsed.Addr().IsMulticast()
}

// groupInterface is the interface for the group's own traffic, which may be unicast while agents multicast.
func (f *networkFlags) groupInterface() string {
	if f.multicast == "" {
		return ""
	}
	return f.iface
}

// checkLocal vets an address to listen on. An empty one is not in use.
func (f *networkFlags) checkLocal(flag, addr string) error {
	if addr == "" {
		return nil
	}
	if _, _, err := splitAddr(addr); err != nil {
		return fmt.Errorf("--%s: %w", flag, err)
	}
	return f.checkReach(flag, addr)
}

func (f *networkFlags) checkReach(flag, addr string) error {
	if f.secretFile != "" || f.insecure || isLoopback(addr) {
		return nil
	}
	return fmt.Errorf("--%s: %s is beyond loopback, and anyone who can reach it could read and change the group's data; "+
		"give --secret-file ('groupserver secret' makes one), use 127.0.0.1, or pass --insecure on a network that you trust", flag, addr)
}

// isLoopback looks up no name: one that is loopback now may not be at the next lookup.
func isLoopback(addr string) bool {
	host, _, _ := net.SplitHostPort(addr)
	ip, _ := netip.ParseAddr(host)
	return ip.IsLoopback() || strings.EqualFold(strings.TrimSuffix(host, "."), "localhost")
}

func splitAddr(addr string) (host string, port uint64, err error) {
	host, portText, err := net.SplitHostPort(addr)
	if err != nil {
		return "", 0, fmt.Errorf("%q is not HOST:PORT; write it like 127.0.0.1:7401 or [::1]:7401", addr)
	}
	if port, err = strconv.ParseUint(portText, 10, 16); err != nil {
		return "", 0, fmt.Errorf("the port of %q is not a number up to 65535", addr)
	}
	return host, port, nil
}

func (f *networkFlags) parsePeers(entries []string) ([]grep.Peer, error) {
	if len(entries) > wire.MaxReplicas {
		return nil, fmt.Errorf("--peers lists %d replicas; a group has at most %d", len(entries), wire.MaxReplicas)
	}
	var peers []grep.Peer
	for _, entry := range entries {
		peer, err := parsePeer(entry)
		if err != nil {
			return nil, fmt.Errorf("--peers: %w", err)
		}
		for _, other := range peers {
			if other.Name == peer.Name || other.Addr == peer.Addr {
				return nil, fmt.Errorf("--peers has both %s=%s and %s; give each replica a name and an address of its own", other.Name, other.Addr, entry)
			}
		}
		if err := f.checkReach("peers", peer.Addr); err != nil {
			return nil, err
		}
		peers = append(peers, peer)
	}
	return peers, nil
}

func parsePeer(entry string) (grep.Peer, error) {
	name, addr, found := strings.Cut(strings.TrimSpace(entry), "=")
	if !found || name == "" {
		return grep.Peer{}, fmt.Errorf("%q is not NAME=HOST:PORT; write it like a=127.0.0.1:7401", entry)
	}
	if len(name) > wire.MaxNameLength || strings.ContainsFunc(name, unicode.IsSpace) {
		return grep.Peer{}, fmt.Errorf("%q will not do as a name; use up to %d bytes and no spaces", name, wire.MaxNameLength)
	}
	host, port, err := splitAddr(addr)
	if err != nil {
		return grep.Peer{}, err
	}
	if ip, _ := netip.ParseAddr(host); host == "" || port == 0 || ip.IsUnspecified() || ip.IsMulticast() {
		return grep.Peer{}, fmt.Errorf("other replicas cannot reach %s at %s; give the host and port that they should use", name, addr)
	}
	return grep.Peer{Name: name, Addr: addr}, nil
}
