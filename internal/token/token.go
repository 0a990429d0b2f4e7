// Package token makes and verifies clients' tokens, which are JWTs: the group's own, under a
// key derived from its secret, and those of an identity provider, under the keys in its JWKS.
// No error and no log line repeats any part of a token.
package token

import (
	"errors"
	"fmt"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/groupserver/groupserver/internal/access"
	"github.com/groupserver/groupserver/internal/gatewaykey"
	"github.com/groupserver/groupserver/internal/hubwire"
	"github.com/groupserver/groupserver/internal/secret"
)

// Claims is what a token says of its holder.
type Claims struct {
	Agent              string
	Publish, Subscribe []string
	Admin              bool
	Expires            time.Time
}

// Mint signs with the keyring's first secret. It rounds the expiry up to a whole second.
func Mint(keys *secret.Keyring, c Claims) (string, error) {
	if keys == nil || c.Expires.IsZero() {
		return "", errors.New("a token needs a secret and a time at which it expires")
	}
	if _, err := c.grant(); err != nil {
		return "", err
	}
	signer := (*keys.Current())[0]
	claims := jwt.MapClaims{
		"sub": c.Agent, "iat": time.Now().Unix(), "exp": c.Expires.Add(time.Second - 1).Unix(),
		"gateway_key": gatewaykey.Public(signer),
	}
	if len(c.Publish) > 0 {
		claims["publish"] = c.Publish
	}
	if len(c.Subscribe) > 0 {
		claims["subscribe"] = c.Subscribe
	}
	if c.Admin {
		claims["admin"] = true
	}
	text, err := jwt.NewWithClaims(jwt.SigningMethodHS256, claims).SignedString(signer.Key(secret.Tokens, nil))
	if len(text) > MaxSize {
		return "", fmt.Errorf("the token would have %d bytes, and the limit is %d; give it fewer patterns, with wildcards", len(text), MaxSize)
	}
	return text, err
}

func (c Claims) grant() (g *access.Grant, err error) {
	g = &access.Grant{Agent: []byte(c.Agent), Admin: c.Admin}
	if err = hubwire.CheckAgent(g.Agent); err != nil {
		return nil, err
	}
	if g.Publish, err = access.ParsePatterns(c.Publish); err != nil {
		return nil, fmt.Errorf("in a publish pattern, %w", err)
	}
	if g.Subscribe, err = access.ParsePatterns(c.Subscribe); err != nil {
		return nil, fmt.Errorf("in a subscribe pattern, %w", err)
	}
	return g, nil
}

// readClaims goes by a map, since a struct would take a provider's claim "Admin" for "admin".
func readClaims(from jwt.MapClaims) (c Claims, err error) {
	if c.Agent, _ = from["sub"].(string); c.Agent == "" {
		return c, errors.New("the claim sub must name the agent")
	}
	expires, _ := from["exp"].(float64)
	c.Expires = time.UnixMilli(int64(max(0, min(expires, latestExpiry)) * 1000))
	c.Admin, _ = from["admin"].(bool)
	if c.Publish, err = readList(from, "publish"); err != nil {
		return c, err
	}
	c.Subscribe, err = readList(from, "subscribe")
	return c, err
}

// readList takes a lone string too, which is how some providers write a list of one.
func readList(from jwt.MapClaims, claim string) (list []string, err error) {
	items, isList := from[claim].([]any)
	if !isList && from[claim] != nil {
		items = []any{from[claim]}
	}
	for _, item := range items {
		text, ok := item.(string)
		if !ok {
			return nil, fmt.Errorf("the claim %s must be a list of patterns", claim)
		}
		list = append(list, text)
	}
	return list, nil
}
