package gateway

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net"
	"net/http"

	"github.com/groupserver/groupserver/internal/frame"
)

// member is the body of POST /v1/members.
type member struct {
	Name string `json:"name"`
	Addr string `json:"addr"`
}

// refusalError is a roster change that the group declined, and so did not happen.
type refusalError struct{ error }

// sameOriginOnly keeps other sites' pages from changing the roster through a
// visitor's browser. --allow-origin does not extend to this.
func sameOriginOnly(next http.HandlerFunc) http.HandlerFunc {
	protection := http.NewCrossOriginProtection()
	return func(w http.ResponseWriter, r *http.Request) {
		if protection.Check(r) != nil {
			writeError(w, http.StatusForbidden, frame.Errorf(frame.Forbidden, "another site's page may not change the roster; use the command groupserver member"))
			return
		}
		next(w, r)
	}
}

func (g *Gateway) serveAddMember(w http.ResponseWriter, r *http.Request) {
	m, err := readMember(http.MaxBytesReader(w, r.Body, maxMemberBody))
	if err != nil {
		writeError(w, http.StatusBadRequest, frame.Errorf(frame.BadRequest, `%v; send {"name":"NAME","addr":"HOST:PORT"}`, err))
		return
	}
	g.changeRoster(w, r, func(ctx context.Context, to group) error { return to.addMember(ctx, m) })
}

func readMember(body io.Reader) (m member, err error) {
	text, err := io.ReadAll(body)
	if err != nil {
		return m, err
	}
	if err = json.Unmarshal(text, &m); err != nil {
		return m, err
	}
	if m.Name == "" {
		return m, errors.New("name is missing")
	}
	_, _, err = net.SplitHostPort(m.Addr)
	return m, err
}

func (g *Gateway) serveRemoveMember(w http.ResponseWriter, r *http.Request) {
	g.changeRoster(w, r, func(ctx context.Context, to group) error { return to.removeMember(ctx, r.PathValue("name")) })
}

func (g *Gateway) changeRoster(w http.ResponseWriter, r *http.Request, change func(context.Context, group) error) {
	l := g.linkFor(w)
	if l == nil {
		return
	}
	ctx, cancel := context.WithTimeout(r.Context(), memberTimeout)
	defer cancel()
	switch err := change(ctx, l.group); {
	case err == nil:
		writeOK(w)
	case errors.As(err, new(refusalError)):
		writeError(w, http.StatusConflict, &frame.Error{Code: codeConflict, Message: err.Error()})
	default:
		writeError(w, http.StatusGatewayTimeout, frame.Errorf(frame.Timeout,
			"the group did not confirm the change (%v); it may still happen, so check /v1/status before trying again", err))
	}
}
