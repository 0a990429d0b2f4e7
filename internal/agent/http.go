package agent

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"net"
	"net/http"
	"net/url"
	"slices"
)

// Status is a gateway's report on its group.
type Status struct {
	Serving   bool      `json:"serving"`
	Transport string    `json:"transport"`
	View      View      `json:"view"`
	Replicas  []Replica `json:"replicas"`
	// JSON is the report as it came, with any fields unknown to this package.
	JSON []byte `json:"-"`
}

// View is the replicas now in the ring, and why the ring last changed.
type View struct {
	Epoch   uint64   `json:"epoch"`
	Members []string `json:"members"`
	Cause   string   `json:"cause"`
}

// Replica is one entry of the roster.
type Replica struct {
	Name      string     `json:"name"`
	Addr      string     `json:"addr"`
	State     string     `json:"state"`
	Verified  bool       `json:"verified"`
	Dropped   uint64     `json:"dropped_datagrams"`
	Diagnosis *Diagnosis `json:"diagnosis"`
}

// Diagnosis is the last fault that the group found in a replica.
type Diagnosis struct {
	Reason string `json:"reason"`
	Pos    uint64 `json:"pos"`
	Count  uint64 `json:"count"`
}

// Active reports whether the named replica is in the ring and counts toward the majority.
func (s Status) Active(name string) bool {
	return slices.Contains(s.View.Members, name) &&
		slices.ContainsFunc(s.Replicas, func(r Replica) bool { return r.Name == name && r.State == "active" })
}

// Whole reports whether the group serves with every replica active.
func (s Status) Whole() bool {
	return s.Serving && len(s.Replicas) > 0 &&
		!slices.ContainsFunc(s.Replicas, func(r Replica) bool { return !s.Active(r.Name) })
}

// Status asks the endpoints in turn, and returns the first report.
func (es Endpoints) Status(ctx context.Context) (Status, error) {
	var failures []error
	for _, e := range es {
		status, err := e.status(ctx)
		if err == nil {
			return status, nil
		}
		failures = append(failures, err)
	}
	return Status{}, errors.Join(failures...)
}

func (e Endpoint) status(ctx context.Context) (Status, error) {
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	body, err := e.request(ctx, http.MethodGet, "/v1/status", nil)
	if err != nil {
		return Status{}, err
	}
	status := Status{JSON: body}
	if json.Unmarshal(body, &status) != nil {
		return Status{}, e.notGateway("something other than a status")
	}
	return status, nil
}

// AddMember returns once the group has recorded the new replica.
func (es Endpoints) AddMember(ctx context.Context, name, addr string) error {
	body := `{"name":` + quote(name) + `,"addr":` + quote(addr) + `}`
	return es.change(ctx, http.MethodPost, "/v1/members", []byte(body))
}

// RemoveMember returns once the group has recorded the removal.
func (es Endpoints) RemoveMember(ctx context.Context, name string) error {
	return es.change(ctx, http.MethodDelete, "/v1/members/"+url.PathEscape(name), nil)
}

// change moves on only from endpoints that cannot have seen the request: a
// second attempt at a change that took effect would be reported as refused.
func (es Endpoints) change(ctx context.Context, method, path string, body []byte) error {
	var failures []error
	for _, e := range es {
		_, err := e.request(ctx, method, path, body)
		if !errors.Is(err, ErrNotListening) {
			return err
		}
		failures = append(failures, err)
	}
	return errors.Join(failures...)
}

var httpClient = &http.Client{Transport: &http.Transport{
	DialContext:       (&net.Dialer{Timeout: dialTimeout}).DialContext,
	DisableKeepAlives: true, // A kept connection to a dead gateway would hide ErrNotListening.
}}

func (e Endpoint) request(ctx context.Context, method, path string, body []byte) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, method, e.url("http", path), bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	if body != nil {
		request.Header.Set("Content-Type", "application/json")
	}
	response, err := httpClient.Do(request)
	if err != nil {
		return nil, e.unreachable(err)
	}
	defer response.Body.Close()
	if response.StatusCode/100 != 2 {
		return nil, e.refusal(response)
	}
	reply, err := io.ReadAll(io.LimitReader(response.Body, maxHTTPReply))
	if err != nil {
		return nil, e.unreachable(err)
	}
	return reply, nil
}

// refusal turns an HTTP answer other than success into an error.
func (e Endpoint) refusal(response *http.Response) error {
	var refusal Error
	if json.NewDecoder(io.LimitReader(response.Body, maxHTTPReply)).Decode(&refusal) != nil || refusal.Code == "" {
		return e.notGateway(response.Status)
	}
	return &refusal
}
