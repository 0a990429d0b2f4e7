package agent

import (
	"errors"
	"fmt"
	"net"
	"net/url"
	"strings"
)

const socketPath = "/v1/ws"

// Endpoint is where one gateway is served, path prefix included.
type Endpoint struct {
	secure bool
	base   string // HOST:PORT/PREFIX, escaped, with no final slash
}

// Endpoints lists gateways of one group, in the order to try them.
type Endpoints []Endpoint

// ParseEndpoints reads ws, wss, http and https URLs, and bare HOST:PORT.
func ParseEndpoints(urls ...string) (Endpoints, error) {
	if len(urls) == 0 {
		return nil, errors.New("no URL is given; write one like ws://127.0.0.1:7400")
	}
	endpoints := make(Endpoints, len(urls))
	for i, text := range urls {
		var ok bool
		if endpoints[i], ok = parseEndpoint(strings.TrimSpace(text)); !ok {
			return nil, fmt.Errorf("%q is not a gateway's URL; write ws://HOST:PORT or wss://HOST:PORT, with a path if a proxy adds one", text)
		}
	}
	return endpoints, nil
}

func parseEndpoint(text string) (Endpoint, bool) {
	if !strings.Contains(text, "://") {
		text = "ws://" + text
	}
	u, err := url.Parse(text)
	if err != nil || u.Hostname() == "" || u.User != nil || u.RawQuery != "" || u.Fragment != "" {
		return Endpoint{}, false
	}
	prefix := strings.TrimSuffix(strings.TrimRight(u.EscapedPath(), "/"), socketPath)
	base := strings.TrimPrefix((&url.URL{Host: u.Host}).String(), "//") + prefix
	switch u.Scheme {
	case "ws", "http":
		return Endpoint{base: base}, true
	case "wss", "https":
		return Endpoint{secure: true, base: base}, true
	}
	return Endpoint{}, false
}

func (e Endpoint) String() string { return e.url("ws", "") }

func (e Endpoint) url(scheme, path string) string {
	if e.secure {
		scheme += "s"
	}
	return scheme + "://" + e.base + path
}

// unreachable explains a failure to talk to the endpoint at all.
func (e Endpoint) unreachable(err error) error {
	if op, ok := errors.AsType[*net.OpError](err); ok && op.Op == "dial" {
		return fmt.Errorf("%w at %s (%w)", ErrNotListening, e, op.Err)
	}
	return fmt.Errorf("%s: %w", e, err)
}

// notGateway explains an HTTP answer that no gateway would give.
func (e Endpoint) notGateway(answer string) error {
	return fmt.Errorf("%s is not a gateway, or the path is wrong: it answered %s", e, answer)
}
