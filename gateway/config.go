package gateway

import (
	"errors"
	"log/slog"

	"github.com/groupserver/groupserver/grep"
	"github.com/groupserver/groupserver/internal/driver"
)

// Config says which group a Gateway serves, and to whom.
type Config struct {
	// Group is how to reach the replicas. With a SecretFile there, or a JWKS, every client needs a token.
	Group grep.ClientConfig
	// AllowOrigins lists the web origins, such as "https://app.example.com", whose
	// pages may open a WebSocket, publish and read; "*" admits all. The gateway's own
	// origin, and clients that are not browsers, are always admitted.
	AllowOrigins []string
	// ListenUDP is the HOST:PORT at which to hear UDP agents: a multicast address, which
	// gateways share, or one of this machine's. Empty means no UDP.
	ListenUDP string
	// Interface names the network interface for a multicast ListenUDP.
	Interface string

	// JWKS is a file or a URL with the keys of an identity provider. Its tokens are
	// accepted if they name Issuer and Audience, which are then required.
	JWKS, Issuer, Audience string

	// RequestsPerSecond is what one agent may send to this gateway. Zero sets no limit.
	RequestsPerSecond int
	// MaxConnections and MaxConnectionsPerAgent count sockets, streams of events and POSTs
	// under way. Zero selects the default that docs/limits.md gives.
	MaxConnections, MaxConnectionsPerAgent int

	// Logger is told when the gateway loses or regains a majority, loses its place in the group,
	// or cannot read keys. Nil logs nothing.
	Logger *slog.Logger
}

func (c Config) checkLimits() error {
	if min(c.RequestsPerSecond, c.MaxConnections, c.MaxConnectionsPerAgent) < 0 {
		return errors.New("RequestsPerSecond, MaxConnections and MaxConnectionsPerAgent must not be negative; 0 selects the default")
	}
	return nil
}

func (c Config) forStream() driver.StreamConfig {
	to := c.Group
	return driver.StreamConfig{
		Peers: driver.Peers(to.Peers), Multicast: to.Multicast, Interface: to.Interface, SocketBuffer: to.SocketBuffer,
		SecretFile: to.SecretFile, Home: to.Home, Logger: to.Logger,
	}
}
