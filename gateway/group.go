package gateway

import (
	"context"
	"errors"
	"log/slog"

	"github.com/groupserver/groupserver/grep"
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
	// Logger is told when the gateway loses its place in the group. Nil selects slog's default.
	Logger *slog.Logger
}

// New returns a Gateway at once, and registers it with the group in the background.
func New(config Config) (*Gateway, error) {
	return start(config, func() (group, error) {
		client, err := grep.DialStream(config.Group)
		return grepGroup{client}, err
	})
}

// grepGroup is the group, reached over the network.
type grepGroup struct{ *grep.Stream }

func (g grepGroup) receive(ctx context.Context, into [][]byte) ([][]byte, error) {
	messages, err := g.Next(ctx)
	for _, m := range messages {
		into = append(into, m.Data)
	}
	return into, err
}

func (g grepGroup) status() status {
	now := g.Status()
	s := status{
		View:      view{Epoch: now.Epoch, Members: append([]string{}, now.Members...), Cause: now.Cause},
		Replicas:  make([]replica, len(now.Replicas)),
		Transport: now.Transport,
		Serving:   now.Serving,
	}
	for i, r := range now.Replicas {
		s.Replicas[i] = replica{Name: r.Name, Addr: r.Addr, State: r.State, Verified: r.Verified, Dropped: r.Dropped}
		if d := r.Diagnosis; d != nil {
			s.Replicas[i].Diagnosis = &diagnosis{Reason: d.Reason, Pos: d.Pos, Count: d.Count}
		}
	}
	return s
}

func (g grepGroup) addMember(ctx context.Context, m member) error {
	return markRefusal(g.AddMember(ctx, grep.Peer{Name: m.Name, Addr: m.Addr}))
}

func (g grepGroup) removeMember(ctx context.Context, name string) error {
	return markRefusal(g.RemoveMember(ctx, name))
}

func markRefusal(err error) error {
	if errors.Is(err, grep.ErrRefused) {
		return refusalError{err}
	}
	return err
}
