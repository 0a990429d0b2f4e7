// Package endpoint reads the URLs of gateways, and explains why one cannot be used.
package endpoint

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"regexp"
	"strconv"
	"strings"
)

const socketPath = "/v1/ws"

// ErrUnreachable means that no connection was made, so nothing was sent.
var ErrUnreachable = errors.New("nothing is listening")

// Endpoint is where a gateway is served, path prefix included.
type Endpoint struct {
	scheme string // ws, wss or udp
	base   string // HOST:PORT/PREFIX with no final slash; escaped, unless it is for UDP
}

// Parse reads ws, wss, http, https and udp URLs, and bare HOST:PORT.
func Parse(urls ...string) ([]Endpoint, error) {
	if len(urls) == 0 {
		return nil, errors.New("no URL is given; write one like ws://127.0.0.1:7400")
	}
	endpoints := make([]Endpoint, len(urls))
	for i, text := range urls {
		var ok bool
		if endpoints[i], ok = parse(strings.TrimSpace(text)); !ok {
			return nil, fmt.Errorf("%q is not a gateway's URL; write ws://HOST:PORT or wss://HOST:PORT, with a path if a proxy adds one, or udp://HOST:PORT", withoutCredentials(text))
		}
	}
	return endpoints, nil
}

var userInfo, query = regexp.MustCompile(`[^/]*@`), regexp.MustCompile(`(?s)([?#]).+`)

// withoutCredentials cuts the parts of a URL in which people put tokens.
func withoutCredentials(url string) string {
	return userInfo.ReplaceAllString(query.ReplaceAllString(url, "$1..."), "...@")
}

func parse(text string) (Endpoint, bool) {
	if !strings.Contains(text, "://") {
		text = "ws://" + text
	}
	u, err := url.Parse(text)
	if err != nil || u.Hostname() == "" || u.User != nil || u.RawQuery != "" || u.Fragment != "" {
		return Endpoint{}, false
	}
	port, err := strconv.ParseUint(u.Port(), 10, 16)
	if u.Port() != "" && (err != nil || port == 0) {
		return Endpoint{}, false
	}
	prefix := strings.TrimSuffix(strings.TrimRight(u.EscapedPath(), "/"), socketPath)
	base := strings.TrimPrefix((&url.URL{Host: u.Host}).String(), "//") + prefix
	switch u.Scheme {
	case "ws", "http":
		return Endpoint{"ws", base}, true
	case "wss", "https":
		return Endpoint{"wss", base}, true
	case "udp":
		return Endpoint{"udp", u.Host}, port != 0 && prefix == ""
	}
	return Endpoint{}, false
}

func (e Endpoint) String() string { return e.scheme + "://" + e.base }

// UDP returns the HOST:PORT of a udp URL.
func (e Endpoint) UDP() (addr string, ok bool) { return e.base, e.scheme == "udp" }

// Multicast reports whether this is a udp URL with a multicast address.
func (e Endpoint) Multicast() bool {
	addr, _ := netip.ParseAddrPort(e.base)
	return e.scheme == "udp" && addr.Addr().IsMulticast()
}

// Socket returns the URL of the WebSocket.
func (e Endpoint) Socket() string { return e.String() + socketPath }

// HTTP returns the URL of an HTTP route.
func (e Endpoint) HTTP(path string) string {
	return "http" + strings.TrimPrefix(e.String(), "ws") + path
}

// Failed explains an error of the network, while connecting or later.
func (e Endpoint) Failed(err error) error {
	if op, ok := errors.AsType[*net.OpError](err); ok && op.Op == "dial" {
		return fmt.Errorf("%w at %s (%w)", ErrUnreachable, e, op.Err)
	}
	if _, plain := errors.AsType[tls.RecordHeaderError](err); plain {
		return fmt.Errorf("%s does not speak TLS; write ws:// for wss://, or give the gateway a certificate", e)
	}
	return fmt.Errorf("%s: %w", e, err)
}

// NotGateway explains an HTTP answer that no gateway would give.
func (e Endpoint) NotGateway(answer string) error {
	return fmt.Errorf("%s is not a gateway, or the path is wrong: it answered %s", e, answer)
}
