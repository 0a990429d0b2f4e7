package dev

import (
	"context"
	"crypto/tls"
	"net"
)

// Gateway says how the group's gateway is reached.
type Gateway struct {
	Addr *net.TCPAddr
	// TLS and Token are for reading its status and $group. Each is nil if the gateway needs none.
	TLS   *tls.Config
	Token func(context.Context) (string, error)
	// CertFile and SecretFile, if any, are named in the commands to try.
	CertFile, SecretFile string
}

func (g Gateway) url() string {
	addr := *g.Addr
	if addr.IP.IsUnspecified() {
		addr.IP = net.IPv4(127, 0, 0, 1)
	}
	if g.TLS != nil {
		return "wss://" + addr.String()
	}
	return "ws://" + addr.String()
}
