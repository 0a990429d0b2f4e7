//go:build unix

package e2e

import (
	"crypto/ed25519"
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/groupserver/groupserver/client"
	"github.com/groupserver/groupserver/internal/gatewaykey"
	"github.com/groupserver/groupserver/internal/secret"
)

// identityProvider serves a JWKS on loopback. It returns the flags that trust it, and a token for news.>.
func identityProvider(t *testing.T, agent string) (flags []string, token string) {
	public, private, err := ed25519.GenerateKey(nil)
	must(t, err)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, `{"keys":[{"kty":"OKP","crv":"Ed25519","x":%q}]}`, base64.RawURLEncoding.EncodeToString(public))
	}))
	t.Cleanup(server.Close)
	token, err = jwt.NewWithClaims(jwt.SigningMethodEdDSA, jwt.MapClaims{
		"iss": server.URL, "aud": "groupserver", "sub": agent, "exp": time.Now().Add(time.Hour).Unix(),
		"publish": []string{"news.>"}, "subscribe": []string{"news.>"},
	}).SignedString(private)
	must(t, err)
	return []string{"--jwks", server.URL, "--jwt-issuer", server.URL, "--jwt-audience", "groupserver"}, token
}

func TestU10AProvidersTokenAllowsTheSameOnEveryCarrier(t *testing.T) {
	t.Parallel()
	const agent = "auth0|ann"
	trust, token := identityProvider(t, agent)
	g, udp := newGroup(t, 1, onLoopback(localhost)), localhost.freeAddr(t)
	g.secure()
	g.serve(g.replicas...)
	g.startNode(&g.front, "gateway", slices.Concat([]string{"gateway", "--listen-udp", udp, "--log-level", "debug"}, trust)...)
	g.awaitWhole()
	secrets, err := secret.Load(g.secretFile)
	must(t, err)

	var clients []*client.Client
	for _, url := range []string{g.front.url(), "udp://" + udp} {
		config := client.Config{URLs: []string{url}, Agent: "root", Token: token + "x", GatewayKeys: []string{gatewaykey.Public(secrets[0])}}
		if _, err = client.Dial(patient(t), config); !errors.Is(err, client.ErrUnauthorized) {
			t.Fatalf("an altered token on %s: %v", url, err)
		}
		config.Token = token
		c, err := client.Dial(patient(t), config)
		must(t, err)
		defer c.Close()
		clients = append(clients, c)
	}
	for channel, allowed := range map[string]bool{"news.a.b": true, "news": false, "newsroom.a": false} {
		for _, c := range clients {
			if _, err = c.Publish(patient(t), client.Message{Channel: channel, Data: 1}); (err == nil) != allowed || errors.Is(err, client.ErrForbidden) == allowed {
				t.Errorf("publishing to %s: %v", channel, err)
			}
		}
		if got := statusWith(t, token, http.MethodPost, &g.front, channel); (got == http.StatusOK) != allowed {
			t.Errorf("POST to %s gives %d", channel, got)
		}
	}
	if got := statusWith(t, token, http.MethodGet, &g.front, "%3E"); got != http.StatusForbidden {
		t.Errorf("GET of > gives %d", got)
	}
	for _, c := range clients {
		expectOwnNews(t, c, agent)
	}

	if count, err := dial(t, &g.replicas[0].node).EndAgent(patient(t), agent); count != len(clients) {
		t.Errorf("%d sessions ended: %v", count, err)
	}
	for _, c := range clients {
		if _, err = c.Publish(patient(t), client.Message{Channel: "news.a.b", Data: 1}); err == nil {
			t.Error("an ended session still publishes")
		}
	}
	for part := range strings.SplitSeq(token, ".") {
		if log := g.front.log(); strings.Contains(log, part) {
			t.Errorf("the log has the token:\n%s", log)
		}
	}
}

func expectOwnNews(t *testing.T, c *client.Client, agent string) {
	if _, err := c.Subscribe(patient(t), client.Selection{Channel: ">"}); !errors.Is(err, client.ErrForbidden) {
		t.Errorf("subscribing to >: %v", err)
	}
	news, err := c.Subscribe(patient(t), client.Selection{Channel: "news.a.b", After: new(uint64)})
	must(t, err)
	for range 3 {
		event, err := news.Next(patient(t))
		if must(t, err); event.Sender != agent {
			t.Errorf("an event is from %q", event.Sender)
		}
	}
}

func statusWith(t *testing.T, token, method string, n *node, channel string) int {
	request, err := http.NewRequestWithContext(patient(t), method, "http://"+n.listen+"/v1/channels/"+channel, nil)
	must(t, err)
	request.Header.Set("Authorization", "Bearer "+token)
	response, err := web.Do(request)
	must(t, err)
	response.Body.Close()
	return response.StatusCode
}
