package gateway

import (
	"context"
	"errors"

	"github.com/groupserver/groupserver/internal/driver"
	"github.com/groupserver/groupserver/internal/roster"
	"github.com/groupserver/groupserver/internal/side"
)

// group is one sender identity in the group.
type group interface {
	side.Socket
	Send(ctx context.Context, requests ...[]byte) error
	// receive appends the messages that have arrived. An error ends the identity.
	receive(ctx context.Context, into [][]byte) ([][]byte, error)
	status() status
	addMember(ctx context.Context, m member) error
	removeMember(ctx context.Context, name string) error
	Close() error
}

// remoteGroup is the group, reached over the network.
type remoteGroup struct {
	*driver.Stream
	side.Socket
}

func dialGroup(where driver.StreamConfig) (group, error) {
	stream, err := driver.Dial(where)
	if err != nil {
		return nil, err
	}
	return remoteGroup{stream, stream.Side()}, nil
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
