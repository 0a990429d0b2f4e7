package gateway

import (
	"context"
	"errors"
	"net/http"
	"strings"
	"time"

	"github.com/groupserver/groupserver/internal/access"
	"github.com/groupserver/groupserver/internal/frame"
	"github.com/groupserver/groupserver/internal/secret"
	"github.com/groupserver/groupserver/internal/token"
)

// tokenParameter stands in for the header where a browser's EventSource, which can set none, reads a channel.
const tokenParameter = "access_token"

var (
	errNoToken = frame.Errorf(frame.Unauthorized,
		"this gateway needs a token; send the header Authorization: Bearer TOKEN, or give a command --token")
	errNotAdmin = frame.Errorf(frame.Forbidden,
		"this route needs a token with admin; make one with: groupserver token --admin. /readyz needs none")
)

func (g *Gateway) openKeys(config Config) (err error) {
	if g.keys, err = secret.Watch(config.Group.SecretFile, g.log); err != nil {
		return err
	}
	g.tokens, err = token.NewVerifier(token.Config{Keys: g.keys, JWKS: config.JWKS, Issuer: config.Issuer, Audience: config.Audience, Logger: g.log})
	return err
}

func (g *Gateway) closeKeys() {
	g.tokens.Close()
	g.keys.Close()
}

func (g *Gateway) verify(ctx context.Context, text string) (*access.Grant, *frame.Error) {
	grant, expires, err := g.tokens.Verify(ctx, text)
	switch {
	case errors.Is(err, token.ErrUndecided):
		return nil, &frame.Error{Code: frame.Unavailable, Message: err.Error()}
	case err != nil:
		return nil, &frame.Error{Code: frame.Unauthorized, Message: err.Error()}
	}
	grant.Until = time.Since(g.born) + time.Until(expires)
	return grant, nil
}

// bearer passes over other schemes, such as that of a proxy's own password.
func bearer(r *http.Request) string {
	if scheme, text, _ := strings.Cut(r.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") {
		return text
	}
	return ""
}

// authenticate returns neither a grant nor a refusal on a gateway that asks for no tokens.
func (g *Gateway) authenticate(ctx context.Context, text string) (*access.Grant, *frame.Error) {
	switch {
	case g.tokens == nil:
		return nil, nil
	case text == "":
		return nil, errNoToken
	}
	return g.verify(ctx, text)
}

// adminOnly guards every route that shows or changes the group itself.
func (g *Gateway) adminOnly(next http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		switch grant, refusal := g.authenticate(r.Context(), bearer(r)); {
		case refusal != nil:
			g.refuse(w, refusal)
		case grant != nil && !grant.Admin:
			g.refuse(w, errNotAdmin)
		default:
			next(w, r)
		}
	}
}
