package driver

import (
	"context"
	"net"
	"net/netip"

	"github.com/groupserver/groupserver/internal/conduit"
	"github.com/groupserver/groupserver/internal/link"
	"github.com/groupserver/groupserver/internal/roster"
	"github.com/groupserver/groupserver/internal/transport"
)

// securedNetwork takes state transfer off the socket and puts it under TLS,
// so that a recording of it stays closed to whoever gets the secret later.
type securedNetwork struct {
	*network
	transfers *conduit.Conduit
}

func (n securedNetwork) Queue(to netip.AddrPort, datagram []byte) {
	if !n.transfers.Queue(to, datagram) {
		n.network.Queue(to, datagram)
	}
}

func (m *Member) protocolNetwork() link.Network {
	if m.network.keys == nil {
		return m.network
	}
	return securedNetwork{m.network, m.transfers}
}

func (m *Member) dialDonor(ctx context.Context, addr string) (net.Conn, error) {
	return roster.DialTransfer(ctx, m.network.keys, addr)
}

func (m *Member) onTransfer(batch [][]byte) {
	datagrams := make([]transport.Datagram, len(batch))
	for i, data := range batch {
		datagrams[i].Data = data
	}
	m.onDatagrams(datagrams)
}
