package client

import (
	"context"
	"crypto/ed25519"
	"encoding/base64"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/groupserver/groupserver/gateway"
	"github.com/groupserver/groupserver/grep"
	"github.com/groupserver/groupserver/internal/gatewaykey"
	"github.com/groupserver/groupserver/internal/secret"
	"github.com/groupserver/groupserver/internal/token"
)

// secureGroup has a secret, and takes an identity provider's tokens too.
type secureGroup struct {
	secrets  secret.Set
	provider ed25519.PrivateKey
}

func (g secureGroup) mint(c token.Claims) string {
	if c.Expires.IsZero() {
		c.Expires = time.Now().Add(time.Hour)
	}
	return orPanic(token.Mint(secret.Fixed(g.secrets), c))
}

func TestOnAGroupWithASecret(t *testing.T) {
	t.Parallel()
	text, dir := secret.Generate(), t.TempDir()
	public, private, err := ed25519.GenerateKey(nil)
	must(t, err)
	g := secureGroup{secrets: orPanic(secret.Parse(text)), provider: private}
	config := gateway.Config{
		Group: grep.ClientConfig{SecretFile: filepath.Join(dir, "secret")}, JWKS: filepath.Join(dir, "jwks"), Issuer: "id", Audience: "group",
		Logger: slog.New(slog.DiscardHandler),
	}
	must(t, os.WriteFile(config.Group.SecretFile, []byte(text), 0o600))
	must(t, os.WriteFile(config.JWKS, fmt.Appendf(nil, `{"keys":[{"kty":"OKP","crv":"Ed25519","x":%q}]}`, base64.RawURLEncoding.EncodeToString(public)), 0o600))
	ws, udp, stop := runGroup(config)
	t.Cleanup(stop)
	for transport, url := range map[string]string{"ws": ws, "udp": udp} {
		for name, test := range map[string]func(t *testing.T, url, name string){
			"C9Expiry": g.testExpiry, "C9Refresh": g.testRefresh, "EndAgent": g.testEndAgent, "Provider": g.testProvider,
		} {
			t.Run(name+"/"+transport, func(t *testing.T) {
				t.Parallel()
				test(t, url, name+"-"+transport)
			})
		}
	}
}

func enter(t *testing.T, config Config) *Client {
	t.Helper()
	c, err := beginDial(t, config)()
	must(t, err)
	return c
}

// testExpiry has three readers whose token expires: one has no other, one gets another too late, and one is away.
func (g secureGroup) testExpiry(t *testing.T, url, name string) {
	ctx, claims := patient(t), token.Claims{Agent: name, Publish: []string{name}, Subscribe: []string{name}}
	lasting := Config{URLs: []string{url}, Token: g.mint(claims)}
	var (
		brief      Config
		fixed      *Client
		late       *Client
		away       []byte
		hasExpired atomic.Bool
	)
	prepare := func(life time.Duration) (err error) {
		claims.Expires = time.Now().Add(life)
		first := g.mint(claims)
		brief = Config{URLs: lasting.URLs, Token: first}
		lagging := Config{URLs: lasting.URLs, TokenFunc: func(context.Context) (string, error) {
			if hasExpired.Load() {
				return lasting.Token, nil
			}
			return first, nil
		}}
		inTime, cancel := context.WithDeadline(ctx, claims.Expires)
		defer cancel()
		var clients [3]*Client
		for i, config := range []Config{brief, lagging, brief} {
			if clients[i], err = beginDial(t, config, func(t *timing) { t.tokenGrace = patience })(); err != nil {
				return err
			}
			if _, err = clients[i].Subscribe(inTime, Selection{Channel: name}); err != nil {
				return err
			}
		}
		fixed, late = clients[0], clients[1]
		away, err = clients[2].Export(ctx)
		return err
	}
	err := prepare(500 * time.Millisecond)
	for life := 2 * time.Second; err != nil && life < patience; life *= 2 { // A busy machine needs a longer one.
		err = prepare(life)
	}
	must(t, err)

	_, err = fixed.Subscription(name).Next(ctx)
	expectError(t, err, ErrUnauthorized)
	put(t, enter(t, lasting), name, "missed")
	pending, err := late.PublishAsync(ctx, Message{Channel: name, Data: "queued"})
	must(t, err)
	hasExpired.Store(true)
	_, err = pending.Wait(ctx)
	must(t, err)
	expectEvents(t, late.Subscription(name), 1, 2)

	_, err = Resume(ctx, brief, away)
	expectError(t, err, ErrUnauthorized)
	back, err := Resume(ctx, lasting, away)
	must(t, err)
	t.Cleanup(back.abort)
	expectEvents(t, back.Subscription(name), 1, 2)
}

func (g secureGroup) testRefresh(t *testing.T, url, name string) {
	tokens, planned, alarm := make(chan string, 2), make(chan time.Duration, 4), make(chan time.Time)
	tokens <- g.mint(token.Claims{Agent: name, Subscribe: []string{name}})
	tokens <- g.mint(token.Claims{Agent: name, Subscribe: []string{name}, Publish: []string{name}, Expires: time.Now().Add(10 * time.Hour)})
	close(tokens)
	p := provider{script: &script{t: t}, tokens: tokens, waits: planned}
	c, err := beginDial(t, Config{URLs: []string{url}, TokenFunc: p.fetch}, func(t *timing) {
		t.after = func(wait time.Duration) <-chan time.Time {
			planned <- wait
			return alarm
		}
	})()
	must(t, err)
	sub := follow(t, c, name)
	_, err = c.Publish(patient(t), Message{Channel: name})
	expectError(t, err, ErrForbidden, ErrRefused)
	p.awaitRefresh(time.Hour + time.Second) // A token's expiry is rounded up.
	alarm <- time.Time{}
	p.awaitRefresh(10*time.Hour + time.Second)
	put(t, c, name, 1)
	expectEqual(t, next(t, sub).Sender, name)
	c.abort()
	expectEqual(t, c.attempt, 1)
}

func (g secureGroup) testEndAgent(t *testing.T, url, name string) {
	ctx, config := patient(t), Config{URLs: []string{url}, Token: g.mint(token.Claims{Agent: name})}
	sessions := []*Client{enter(t, config), enter(t, config)}
	_, err := sessions[0].EndAgent(ctx, name)
	expectError(t, err, ErrForbidden, ErrRefused)
	config.Token = g.mint(token.Claims{Agent: "root", Admin: true})
	count, err := enter(t, config).EndAgent(ctx, name)
	must(t, err)
	expectEqual(t, count, 2)
	for _, c := range sessions {
		_, err = c.NextTermination(ctx)
		expectError(t, err, ErrExpired)
	}
}

func (g secureGroup) testProvider(t *testing.T, url, name string) {
	claims := jwt.MapClaims{"sub": name, "iss": "id", "aud": "group", "exp": time.Now().Add(time.Hour).Unix()}
	signed := orPanic(jwt.NewWithClaims(jwt.SigningMethodEdDSA, claims).SignedString(g.provider))
	config := Config{URLs: []string{url}, Token: signed, GatewayKeys: []string{gatewaykey.Public(g.secrets[0])}}
	expectEqual(t, enter(t, config).Agent(), name)
	config.Token = ""
	_, err := Dial(patient(t), config)
	expectError(t, err, ErrUnauthorized)
}
