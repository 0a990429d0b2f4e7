package driver

import (
	"cmp"
	"crypto/rand"
	"encoding/binary"
	"log/slog"
	"net"
	"net/netip"
	"strconv"
	"strings"

	"github.com/groupserver/groupserver/internal/secret"
	"github.com/groupserver/groupserver/internal/transport"
	"github.com/groupserver/groupserver/internal/wire"
)

// network implements link.Network on a real socket.
type network struct {
	*transport.Socket
	resolver *transport.Resolver
	keys     *secret.Keyring // nil without a secret
	watched  *secret.Keyring // the same, unless they were lent
}

func openNetwork(config transport.Config, secretFile string, peers []Peer, logger *slog.Logger) (*network, error) {
	watched, err := secret.Watch(secretFile, logger)
	if err != nil {
		return nil, err
	}
	config.Keys, config.Logger = cmp.Or(watched, config.Keys), logger
	socket, err := transport.Open(config)
	if err != nil {
		watched.Close()
		return nil, err
	}
	n := &network{socket, transport.NewResolver(logger), config.Keys, watched}
	for _, peer := range peers {
		n.resolver.Set(peer.Name, peer.Addr)
	}
	return n, nil
}

func (n *network) Lookup(name string) (netip.AddrPort, bool) { return n.resolver.Lookup(name) }

func (n *network) capacity() int { return n.ReceiveCapacity() * wire.MaxChunk }

func (n *network) close() {
	n.Close()
	n.resolver.Close()
	n.watched.Close()
}

func isHostPort(addr string) bool {
	host, portText, err := net.SplitHostPort(addr)
	port, portErr := strconv.ParseUint(portText, 10, 16)
	return err == nil && portErr == nil && port > 0 && host != "" && !strings.ContainsFunc(host, func(c rune) bool { return c <= ' ' || c > '~' })
}

// clientBind keeps the client of a group on loopback from listening beyond it.
func clientBind(peers []Peer) string {
	for _, peer := range peers {
		if !loopbackOf(peer.Addr).IsValid() {
			return ":0"
		}
	}
	return netip.AddrPortFrom(loopbackOf(peers[0].Addr), 0).String()
}

// loopbackOf returns the loopback address of the family of a HOST:PORT that is on loopback, or an invalid one.
func loopbackOf(addr string) netip.Addr {
	host, _, _ := net.SplitHostPort(addr)
	switch ip, _ := netip.ParseAddr(host); {
	case strings.EqualFold(strings.TrimSuffix(host, "."), "localhost") || ip.IsLoopback() && ip.Unmap().Is4():
		return netip.AddrFrom4([4]byte{127, 0, 0, 1})
	case ip.IsLoopback():
		return ip
	}
	return netip.Addr{}
}

func randomUint64() uint64 {
	var b [8]byte
	rand.Read(b[:])
	return binary.LittleEndian.Uint64(b[:])
}

func orDiscard(logger *slog.Logger) *slog.Logger {
	if logger == nil {
		return slog.New(slog.DiscardHandler)
	}
	return logger
}
