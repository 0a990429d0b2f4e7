package client

import (
	"context"

	"github.com/groupserver/groupserver/internal/endpoint"
	"github.com/groupserver/groupserver/internal/udplink"
)

func dialUDP(ctx context.Context, e endpoint.Endpoint, iface string) (link, error) {
	var config udplink.Config
	if config.Addr, _ = e.UDP(); e.Multicast() {
		config.Interface = iface
	}
	conn, err := udplink.Dial(ctx, config)
	if err != nil {
		return nil, unreachable{err}
	}
	return conn, nil
}

// unreachable adds ErrUnreachable to a cause, whose text says enough.
type unreachable struct{ cause error }

func (u unreachable) Error() string   { return u.cause.Error() }
func (u unreachable) Unwrap() []error { return []error{u.cause, ErrUnreachable} }
