package gateway

import (
	"crypto/ed25519"
	"encoding/base64"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/gorilla/websocket"

	"github.com/groupserver/groupserver/grep"
	"github.com/groupserver/groupserver/internal/secret"
	"github.com/groupserver/groupserver/internal/token"
)

const (
	tokenHello = `{"op":"hello","token":%q}`
	authFrame  = `{"op":"auth","id":%d,"token":%q}`
	authHeader = "Authorization"
)

// authority has a secret in a file, and mints tokens for the channel c.
type authority struct {
	t    *testing.T
	path string
}

func newAuthority(t *testing.T) authority {
	a := authority{t, filepath.Join(t.TempDir(), "secret")}
	a.save(secret.Generate())
	return a
}

func (a authority) save(text string) {
	if err := os.WriteFile(a.path, []byte(text), 0o600); err != nil {
		a.t.Fatal(err)
	}
}

func (a authority) mint(agent string, life time.Duration) string {
	set, err := secret.Load(a.path)
	if err != nil {
		a.t.Fatal(err)
	}
	claims := token.Claims{Agent: agent, Publish: []string{"c"}, Subscribe: []string{"c"}, Admin: agent == "root", Expires: time.Now().Add(life)}
	text, err := token.Mint(secret.Fixed(set), claims)
	if err != nil {
		a.t.Fatal(err)
	}
	return text
}

func (a authority) bearer(agent string) string { return "Bearer " + a.mint(agent, time.Hour) }

// site is a gateway in memory.
type site struct {
	web
	dialer websocket.Dialer
}

func siteWith(t *testing.T, config Config, dial func() (group, error)) site {
	connect := serveInMemoryWith(t, config, dial)
	return site{webThrough(t, "http://localhost", connect), websocket.Dialer{NetDial: connect}}
}

func (a authority) site() site {
	return siteWith(a.t, Config{Group: grep.ClientConfig{SecretFile: a.path}}, newWorld().dial)
}

func (s site) dial(authorization ...string) (*peer, *http.Response) {
	ws, response, _ := s.dialer.Dial("ws://localhost/v1/ws", http.Header{authHeader: authorization})
	if ws != nil {
		ws.SetPingHandler(func(string) error { return nil })
	}
	return &peer{Conn: ws, t: s.t}, response
}

func (s site) connect(authorization ...string) *peer {
	s.t.Helper()
	p, response := s.dial(authorization...)
	if p.Conn == nil {
		s.t.Fatalf("got %v", response)
	}
	return p
}

func TestATokenComesInHelloOrAHeader(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newAuthority(t)
		s, foreign := a.site(), newAuthority(t).mint("ann", time.Hour)
		s.connect().send(publishFrame, 1, "1").expect("unauthorized#1")
		s.connect().send(tokenHello, foreign).send(publishFrame, 1, "1").expect("unauthorized#0 unauthorized#1")
		if _, response := s.dial("Bearer " + foreign); response.StatusCode != 401 {
			t.Errorf("another secret's token got %s", response.Status)
		}
		s.connect("Basic YTpi").send(tokenHello, a.mint("ann", time.Hour)).send(publishFrame, 1, "1").expect(welcome + " ok#1@1")
		s.connect("bearer "+a.mint("bob", time.Hour)).send(publishFrame, 1, "1").send(authFrame, 2, foreign).send(publishFrame, 3, "1").
			expect("ok#1@2 unauthorized#2 ok#3@3")

		if s.expect("POST c", "1", 401, "Bearer").Get("WWW-Authenticate") != "Bearer" {
			t.Error("401 has no challenge")
		}
		s.expect("POST c?access_token="+a.mint("ann", time.Hour), "1", 401, "")
		s.expect("GET c?access_token="+foreign, "", 401, "altered")
		s.expect("POST d", "1", 403, "no publish pattern", authHeader, a.bearer("ann"))
		s.expect("GET %3E", "", 403, "no subscribe pattern", authHeader, a.bearer("ann"))
		s.post("c", "1", 4, authHeader, a.bearer("ann"), idempotencyKey, "k")
		s.post("c", "1", 5, authHeader, a.bearer("bob"), idempotencyKey, "k")
		s.post("c", "1", 4, authHeader, a.bearer("ann"), idempotencyKey, "k")
		events := s.follow("c?after=0&access_token=" + a.mint("cy", time.Hour))
		for i, want := range strings.Fields("ann bob bob ann bob") {
			if got := events.expect(i + 1).Sender; got != want {
				t.Errorf("event %d is from %s, want %s", i+1, got, want)
			}
		}
	})
}

func TestStatusAndTheRosterNeedAdmin(t *testing.T) {
	a, w := newAuthority(t), newWorld()
	f := w.serveWith(t, Config{Group: grep.ClientConfig{SecretFile: a.path}})
	for _, line := range []string{"GET /v1/status", "GET /metrics", "POST /v1/members", "DELETE /v1/members/a"} {
		const d = `{"name":"d","addr":"127.0.0.1:1"}`
		f.request(line, d, 401, "--token")
		f.request(line+"?access_token="+a.mint("root", time.Hour), d, 401, "--token")
		f.request(line, d, 403, "--admin", authHeader, a.bearer("ann"))
		f.request(line, d, 200, "", authHeader, a.bearer("root"))
	}
	f.request("GET /readyz", "", 200, "")
	if len(w.roster) != 2 {
		t.Errorf("the group was asked for %v", w.roster)
	}
}

func TestC9DeliveryStopsAtExpiry(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const life = 5 * time.Second
		a := newAuthority(t)
		time.Sleep(tickEvery / 2) // So no tick falls on the expiry.
		w, brief := newWorld(), a.mint("ann", life-tickEvery/2)
		s, elsewhere := siteWith(t, Config{Group: grep.ClientConfig{SecretFile: a.path}}, w.dial), siteWith(t, Config{Group: grep.ClientConfig{SecretFile: a.path}}, w.dial)
		expiring, refreshed := s.connect("Bearer "+brief).send(subscribeFrame), s.connect("Bearer "+brief).send(subscribeFrame)
		refreshed.send(authFrame, 2, a.mint("ann", time.Hour)).expect("ok#1@0 ok#2@0")
		events := s.follow("c", authHeader, "Bearer "+brief)
		time.Sleep(life - tickEvery/2 - time.Millisecond)
		elsewhere.post("c", "1", 1, authHeader, a.bearer("bob"))
		expiring.expect("ok#1@0 event#0@1")
		events.expect(1)
		time.Sleep(time.Millisecond)
		elsewhere.post("c", "1", 2, authHeader, a.bearer("bob"))

		refreshed.expect("event#0@1 event#0@2")
		expiring.expect("unauthorized#0")
		expiring.expectClose(websocket.ClosePolicyViolation)
		events.expectEnd("unauthorized")
		s.expect("GET c", "", 401, "expired", authHeader, "Bearer "+brief)
	})
}

func TestC9APostWhoseTokenExpiresIsNotCalledRefused(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newAuthority(t)
		inner, _ := newWorld().dial()
		s := siteWith(t, Config{Group: grep.ClientConfig{SecretFile: a.path}}, func() (group, error) { return absentGroup{group: inner}, nil })
		s.expect("POST c", "1", 504, "may still be published", authHeader, "Bearer "+a.mint("ann", time.Second))

		body, sender := io.Pipe()
		time.AfterFunc(3*time.Second, func() { sender.Close() })
		if got := s.do("POST c", body, authHeader, "Bearer "+a.mint("ann", time.Second)); got.StatusCode != 401 {
			t.Errorf("a body that outlasted its token got %s", got.Status)
		}
	})
}

func TestAWithdrawnSecretEndsItsTokensConnections(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newAuthority(t)
		first, second := secret.Generate(), secret.Generate()
		a.save(first)
		s, old := a.site(), a.bearer("ann")
		stale, refreshed := s.connect(old), s.connect(old)
		a.save(second + "\n" + first)
		time.Sleep(pingEvery + 2*time.Second)
		stale.send(subscribeFrame).expect("ok#1@0")
		refreshed.send(authFrame, 1, a.mint("ann", time.Hour)).expect("ok#1@0")
		a.save(second)
		time.Sleep(2 * time.Second)
		began := time.Now()
		if stale.expect("unauthorized#0"); time.Since(began) > pingEvery {
			t.Errorf("it lasted %v", time.Since(began))
		}
		time.Sleep(pingEvery)
		refreshed.send(publishFrame, 2, "1").expect("ok#2@1")
	})
}

func TestAJWKSAloneGuardsTheGateway(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		public, private, _ := ed25519.GenerateKey(nil)
		jwks := newAuthority(t)
		jwks.save(fmt.Sprintf(`{"keys":[{"kty":"OKP","crv":"Ed25519","kid":"1","x":%q}]}`, base64.RawURLEncoding.EncodeToString(public)))
		issue := func(key string) string {
			claims := jwt.MapClaims{"sub": "ann", "iss": "i", "aud": "a", "exp": time.Now().Add(time.Hour).Unix(), "publish": "c"}
			unsigned := jwt.NewWithClaims(jwt.SigningMethodEdDSA, claims)
			unsigned.Header["kid"] = key
			text, _ := unsigned.SignedString(private)
			return text
		}
		s := siteWith(t, Config{JWKS: jwks.path, Issuer: "i", Audience: "a"}, newWorld().dial)
		s.expect("POST c", "1", 401, "")
		s.post("c", "1", 1, authHeader, "Bearer "+issue("1"))
		jwks.save("")
		s.connect().send(tokenHello, issue("2")).expect("unavailable#0")
		s.connect().send(tokenHello, issue("1")).expect(welcome)
	})
}

func TestAStrangerGetsLittleTimeAndMemory(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newAuthority(t)
		s, large := a.site(), `"`+strings.Repeat("x", smallFrame)+`"`
		p := s.connect().send(publishFrame, 1, large)
		p.expect("too_large#1")
		p.expectClose(websocket.CloseMessageTooBig)
		s.connect().send(tokenHello, a.mint("ann", time.Hour)).send(publishFrame, 1, large).expect(welcome + " ok#1@1")

		silent, deaf := s.connect(), s.connect().send(subscribeFrame)
		silent.expect("unavailable#0")
		time.Sleep(2 * closeGrace)
		if _, text, err := deaf.ReadMessage(); err == nil {
			t.Errorf("a stranger that reads nothing is still served %s", text)
		}

		conn, _ := s.dialer.NetDial("", "")
		began := time.Now()
		fmt.Fprint(conn, "POST /v1/channels/c HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n")
		if got, _ := io.ReadAll(conn); !strings.Contains(string(got), "401") || time.Since(began) > 2*closeGrace {
			t.Errorf("a body that never ends got %q, and a close after %v", got, time.Since(began))
		}
	})
}

func TestNoRefusalRepeatsAToken(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := newAuthority(t)
		s, good := a.site(), a.mint("ann", time.Hour)
		for _, bad := range []string{good + "x", good + "%zz", good + ";", good[1:], `"` + good + `"`, a.mint("ann", -time.Hour)} {
			_, said, _ := s.connect().send(tokenHello, bad).ReadMessage()
			for _, response := range []*http.Response{s.do("GET c?access_token="+bad, nil), s.do("POST c", nil, authHeader, "Bearer "+bad)} {
				body, _ := io.ReadAll(response.Body)
				said = append(said, body...)
			}
			if strings.Count(string(said), `"unauthorized"`) != 3 {
				t.Errorf("got %s", said)
			}
			for i := range len(bad) - 8 {
				if strings.Contains(string(said), bad[i:i+8]) {
					t.Fatalf("%s repeats the token", said)
				}
			}
		}
	})
}
