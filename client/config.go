package client

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/groupserver/groupserver/internal/endpoint"
)

// Config says where and as whom a Client connects. Only URLs is required.
type Config struct {
	// URLs lists gateways of one group, in the order to try them: ws://HOST:PORT or
	// wss://HOST:PORT, with a path if a proxy adds one, or udp://HOST:PORT.
	URLs []string
	// Interface names the network interface for a udp URL with a multicast address.
	Interface string
	// TLS is for wss URLs. Nil trusts the system's certificates.
	TLS *tls.Config

	// Agent is the sender's name on events. Empty takes the token's, or lets the group choose one.
	Agent string
	// TTL is how long the session outlives its last connection. Longer survives more
	// time away, but keeps a dead agent's names and places for as long. Zero selects a minute.
	TTL time.Duration
	// Token is presented to each gateway. When it expires, the client stops with [ErrUnauthorized].
	Token string
	// TokenFunc, in place of Token, is asked before each attempt to connect, and whenever
	// half of the token's remaining life has passed. It may return the same token again.
	// Calls do not overlap, and must return once their context ends.
	TokenFunc func(context.Context) (string, error)
	// GatewayKeys are for udp URLs, where a token goes only to a gateway that proves one
	// of these keys, or the one in the token. "groupserver gateway-key" prints them.
	// Tokens from "groupserver token" need none.
	GatewayKeys []string

	// Logger hears of lost and regained connections, and of failures to refresh the token. Nil keeps quiet.
	Logger *slog.Logger
}

func (c *Config) check() error {
	if c.Token != "" && c.TokenFunc != nil {
		return errors.New("both Token and TokenFunc are set; choose one")
	}
	if _, err := c.gatewayKeys(""); err != nil {
		return err
	}
	return c.hello("", c.Token).check()
}

func (c *Config) hello(session, token string) *fields {
	return op("hello").text("agent", c.Agent).text("session", session).text("token", token).millis("ttl_ms", c.TTL).flag("batch", true)
}

func (c *Config) parse(urls []string) ([]endpoint.Endpoint, error) {
	endpoints, err := endpoint.Parse(urls...)
	for _, e := range endpoints {
		if e.Multicast() && c.Interface == "" {
			return nil, fmt.Errorf("%s is a multicast address; name the network interface to use", e)
		}
	}
	return endpoints, err
}
