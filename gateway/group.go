package gateway

import (
	"cmp"
	"context"
	"errors"
	"log/slog"

	"github.com/groupserver/groupserver/grep"
	"github.com/groupserver/groupserver/internal/driver"
	"github.com/groupserver/groupserver/internal/roster"
	"github.com/groupserver/groupserver/internal/side"
)

// Config says which group a Gateway serves, and to whom.
type Config struct {
	// Group is how to reach the replicas.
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

	// SecretFile holds the group's secret, and is read again when it changes. Empty selects
	// Group.SecretFile. With a secret or a JWKS, every client needs a token.
	SecretFile string
	// JWKS is a file or a URL with the keys of an identity provider. Its tokens are
	// accepted if they name Issuer and Audience, which are then required.
	JWKS, Issuer, Audience string

	// RequestsPerSecond is what one agent may send to this gateway. Zero sets no limit.
	RequestsPerSecond int
	// MaxConnections and MaxConnectionsPerAgent count sockets, streams of events and POSTs
	// under way. Zero selects the default that docs/limits.md gives.
	MaxConnections, MaxConnectionsPerAgent int

	// Logger is told when the gateway loses its place in the group, or cannot read keys. Nil selects slog's default.
	Logger *slog.Logger
}

// New returns a Gateway at once, and registers it with the group in the background.
func New(config Config) (*Gateway, error) {
	config.SecretFile = cmp.Or(config.SecretFile, config.Group.SecretFile)
	config.Group.SecretFile = cmp.Or(config.Group.SecretFile, config.SecretFile)
	to := config.Group
	where := driver.StreamConfig{
		Peers: driver.Peers(to.Peers), Multicast: to.Multicast, Interface: to.Interface, SocketBuffer: to.SocketBuffer,
		SecretFile: to.SecretFile, Home: to.Home, Logger: to.Logger,
	}
	return start(config, func() (group, error) {
		client, err := driver.Dial(where)
		if err != nil {
			return nil, err
		}
		return remoteGroup{client, client.Side()}, nil
	})
}

// remoteGroup is the group, reached over the network.
type remoteGroup struct {
	*driver.Stream
	side.Socket
}

func (g remoteGroup) receive(ctx context.Context, into [][]byte) ([][]byte, error) {
	messages, err := g.Next(ctx)
	for _, m := range messages {
		into = append(into, m.Data)
	}
	return into, err
}

func (g remoteGroup) status() status {
	now := g.Status()
	s := status{
		View:      view{Epoch: now.Epoch, Members: append([]string{}, now.Members...), Cause: now.Cause, Hop: now.Hop},
		Pos:       now.Pos,
		Replicas:  make([]replica, len(now.Replicas)),
		Transport: now.Transport,
		Serving:   now.Serving,
	}
	for i, r := range now.Replicas {
		s.Replicas[i] = replica{Name: r.Name, Addr: r.Addr, State: r.State, Verified: r.Verified, Dropped: r.Dropped, LagMillis: r.Lag.Milliseconds()}
		if d := r.Diagnosis; d != nil {
			s.Replicas[i].Diagnosis = &diagnosis{Reason: d.Reason, Pos: d.Pos, Count: d.Count}
		}
	}
	return s
}

func (g remoteGroup) addMember(ctx context.Context, m member) error {
	return markRefusal(g.AddMember(ctx, driver.Peer{Name: m.Name, Addr: m.Addr}))
}

func (g remoteGroup) removeMember(ctx context.Context, name string) error {
	return markRefusal(g.RemoveMember(ctx, name))
}

func markRefusal(err error) error {
	if errors.Is(err, roster.ErrRefused) {
		return refusalError{err}
	}
	return err
}
