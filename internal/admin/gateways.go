// Package admin speaks a gateway's HTTP routes for status, the group's events and the roster.
package admin

import (
	"bytes"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"io"
	"net"
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/groupserver/groupserver/internal/endpoint"
)

const (
	dialTimeout = 5 * time.Second
	maxReply    = 1 << 20 // A longer HTTP body is cut there.
)

// Gateways is gateways of one group, in the order to try them.
type Gateways struct {
	// Token gives the token for each request. It may be nil, or give an empty one.
	Token func(context.Context) (string, error)
	// TLS is for wss URLs. Nil trusts the system's certificates.
	TLS *tls.Config

	endpoints []endpoint.Endpoint
}

// Parse passes over udp URLs, so that one list can serve all commands.
func Parse(urls ...string) (Gateways, error) {
	all, err := endpoint.Parse(urls...)
	if err != nil {
		return Gateways{}, err
	}
	all = slices.DeleteFunc(all, func(e endpoint.Endpoint) bool {
		_, udp := e.UDP()
		return udp
	})
	if len(all) == 0 {
		return Gateways{}, errors.New("status and the roster are not served over UDP; give a gateway's ws://HOST:PORT")
	}
	return Gateways{endpoints: all}, nil
}

// Status asks the gateways in turn, and returns the report of the first that serves, or else the first report.
func (gs Gateways) Status(ctx context.Context) (Status, error) {
	var cutOff []Status
	var failures []error
	for _, e := range gs.endpoints {
		switch status, err := gs.statusAt(ctx, e); {
		case err != nil:
			failures = append(failures, err)
		case status.Serving:
			return status, nil
		default:
			cutOff = append(cutOff, status)
		}
	}
	if len(cutOff) > 0 {
		return cutOff[0], nil
	}
	return Status{}, errors.Join(failures...)
}

func (gs Gateways) statusAt(ctx context.Context, e endpoint.Endpoint) (Status, error) {
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	body, err := gs.request(ctx, e, http.MethodGet, "/v1/status", nil)
	if err != nil {
		return Status{}, err
	}
	status := Status{JSON: body}
	if json.Unmarshal(body, &status) != nil {
		return Status{}, e.NotGateway("something other than a status")
	}
	return status, nil
}

// AddMember returns once the group has recorded the new replica.
func (gs Gateways) AddMember(ctx context.Context, name, addr string) error {
	body, err := json.Marshal(map[string]string{"name": name, "addr": addr})
	if err != nil {
		return err
	}
	return gs.change(ctx, http.MethodPost, "/v1/members", body)
}

// RemoveMember returns once the group has recorded the removal.
func (gs Gateways) RemoveMember(ctx context.Context, name string) error {
	return gs.change(ctx, http.MethodDelete, "/v1/members/"+url.PathEscape(name), nil)
}

// change moves on only from gateways that cannot have seen the request: a
// second attempt at a change that took effect would be reported as refused.
func (gs Gateways) change(ctx context.Context, method, path string, body []byte) error {
	var failures []error
	for _, e := range gs.endpoints {
		_, err := gs.request(ctx, e, method, path, body)
		if !errors.Is(err, endpoint.ErrUnreachable) {
			return err
		}
		failures = append(failures, err)
	}
	return errors.Join(failures...)
}

// transport follows no redirect, so a token goes nowhere but to the URL that was given.
func (gs Gateways) transport() http.RoundTripper {
	return &http.Transport{
		DialContext:       (&net.Dialer{Timeout: dialTimeout}).DialContext,
		TLSClientConfig:   gs.TLS,
		DisableKeepAlives: true, // A kept connection to a dead gateway would hide ErrUnreachable.
	}
}

func (gs Gateways) authorize(request *http.Request) error {
	if gs.Token == nil {
		return nil
	}
	token, err := gs.Token(request.Context())
	if token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	return err
}

func (gs Gateways) request(ctx context.Context, e endpoint.Endpoint, method, path string, body []byte) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, method, e.HTTP(path), bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	if body != nil {
		request.Header.Set("Content-Type", "application/json")
	}
	answer, err := gs.open(e, request)
	if err != nil {
		return nil, err
	}
	defer answer.Close()
	reply, err := io.ReadAll(io.LimitReader(answer, maxReply))
	if err != nil {
		return nil, e.Failed(err)
	}
	return reply, nil
}

// open returns the body of a successful answer.
func (gs Gateways) open(e endpoint.Endpoint, request *http.Request) (io.ReadCloser, error) {
	if err := gs.authorize(request); err != nil {
		return nil, err
	}
	response, err := gs.transport().RoundTrip(request)
	if err != nil {
		return nil, e.Failed(err)
	}
	if response.StatusCode/100 != 2 {
		defer response.Body.Close()
		return nil, e.Refusal(response)
	}
	return response.Body, nil
}
