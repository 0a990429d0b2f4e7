package client

import (
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"

	"github.com/groupserver/groupserver/internal/endpoint"
	"github.com/groupserver/groupserver/internal/gatewaykey"
	"github.com/groupserver/groupserver/internal/udplink"
)

var (
	errNoGatewayKey = errors.New("the token names no gateway key, so a gateway on UDP could not be told from a stranger; " +
		"give the key that \"groupserver gateway-key\" prints (--gateway-key, Config.GatewayKeys), or use wss://")
	errOtherGatewayKey = errors.New("the fresh token names a gateway key that was not proved on this connection")
)

func (c *Config) dialUDP(ctx context.Context, e endpoint.Endpoint, token string) (link, error) {
	trusted, err := c.gatewayKeys(token)
	if err != nil {
		return nil, lacking{fmt.Errorf("%s: %w", e, err)}
	}
	config := udplink.Config{Trusted: trusted}
	if config.Addr, _ = e.UDP(); e.Multicast() {
		config.Interface = c.Interface
	}
	switch conn, err := udplink.Dial(ctx, config); {
	case errors.Is(err, udplink.ErrUnproven):
		return nil, lacking{err}
	case err != nil:
		return nil, unreachable{err}
	default:
		return conn, nil
	}
}

// gatewayKeys returns the keys of which a gateway on UDP must prove one, to be sent this token.
func (c *Config) gatewayKeys(token string) (keys []ed25519.PublicKey, err error) {
	for _, text := range c.GatewayKeys {
		key, err := gatewaykey.Parse(text)
		if err != nil {
			return nil, err
		}
		keys = append(keys, key)
	}
	if key := gatewaykey.InToken(token); key != nil {
		keys = append(keys, key)
	}
	if token != "" && len(keys) == 0 {
		return nil, errNoGatewayKey
	}
	return keys, nil
}

// checkProof keeps a token of a new secret from a gateway that has proved only the old, which may have leaked.
func (c *Config) checkProof(l link, token string) error {
	conn, isUDP := l.(*udplink.Conn)
	if !isUDP {
		return nil
	}
	keys, err := c.gatewayKeys(token)
	if err == nil && !conn.Proves(keys) {
		return errOtherGatewayKey
	}
	return err
}

// unreachable adds ErrUnreachable to a cause, whose text says enough.
type unreachable struct{ cause error }

func (u unreachable) Error() string   { return u.cause.Error() }
func (u unreachable) Unwrap() []error { return []error{u.cause, ErrUnreachable} }
