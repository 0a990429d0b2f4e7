package client

import (
	"context"
	"encoding/base64"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/gatewaykey"
	"github.com/groupserver/groupserver/internal/secret"
	"github.com/groupserver/groupserver/internal/udplink"
)

// udpScript is a gateway on UDP that has secrets, and whose frames the test plays.
type udpScript struct {
	t           *testing.T
	url         string
	secrets     *secret.Keyring
	connections chan *udplink.Conn
	conn        *udplink.Conn
}

func newUDPScript(t *testing.T, secrets ...secret.Secret) *udpScript {
	l, err := udplink.Listen(udplink.Config{Addr: "127.0.0.1:0"})
	must(t, err)
	s := &udpScript{t: t, url: "udp://" + l.Addr().String(), secrets: secret.Fixed(secrets), connections: make(chan *udplink.Conn, 16)}
	var serving sync.WaitGroup
	serving.Go(func() { l.Serve(s.secrets, func() bool { return true }, func(c *udplink.Conn) { s.connections <- c }) })
	hung := time.AfterFunc(patience, l.Close)
	t.Cleanup(func() {
		hung.Stop()
		l.Close()
		serving.Wait()
	})
	return s
}

func (s *udpScript) expect(op, token string) {
	s.t.Helper()
	if frame, err := s.conn.ReadMessage(); !strings.Contains(string(frame), op) || !strings.Contains(string(frame), token) {
		s.t.Fatalf("the client sent %s (%v), want %s with %s", frame, err, op, token)
	}
}

func (s *udpScript) welcome(token string) {
	s.t.Helper()
	select {
	case s.conn = <-s.connections:
	case <-time.After(patience):
		s.t.Fatal("the client did not connect")
	}
	s.expect("hello", token)
	must(s.t, s.conn.WriteMessage([]byte(`{"op":"welcome","agent":"alice","session":"s1","token_ttl_ms":3600000}`)))
}

func newSecret() secret.Secret { return orPanic(secret.Parse(secret.Generate()))[0] }

func tokenNaming(s secret.Secret, serial int) string {
	claims := fmt.Appendf(nil, `{"gateway_key":%q}`, gatewaykey.Public(s))
	return fmt.Sprint("e30.", base64.RawURLEncoding.EncodeToString(claims), ".", serial)
}

func TestOnUDPATokenGoesOnlyToAProvenGateway(t *testing.T) {
	t.Parallel()
	ours := newSecret()
	stranger, genuine := newUDPScript(t, newSecret()), newUDPScript(t, ours)
	for _, config := range []Config{
		{Token: tokenNaming(ours, 1)},
		{Token: "of-a-provider", GatewayKeys: []string{gatewaykey.Public(newSecret()), gatewaykey.Public(ours)}},
	} {
		config.URLs = []string{stranger.url}
		_, err := beginDial(t, config, func(t *timing) { t.dial = 200 * time.Millisecond })()
		if err == nil || strings.Contains(err.Error(), config.Token) || len(stranger.connections) > 0 {
			t.Errorf("a stranger got %d connections, error %v", len(stranger.connections), err)
		}
		config.URLs = []string{genuine.url}
		dialed := beginDial(t, config)
		genuine.welcome(config.Token)
		_, err = dialed()
		must(t, err)
	}
	_, err := Dial(patient(t), Config{URLs: []string{genuine.url}, Token: "of-a-provider"})
	if expectError(t, err, errNoGatewayKey); len(genuine.connections) > 0 {
		t.Error("the client connected with no key to check")
	}
}

func TestATokenOfANewSecretWaitsForItsProof(t *testing.T) {
	old, fresh := newSecret(), newSecret()
	s, alarm := newUDPScript(t, old), make(chan time.Time, 1)
	var token atomic.Value
	token.Store(tokenNaming(old, 1))
	config := Config{URLs: []string{s.url}, TokenFunc: func(context.Context) (string, error) { return token.Load().(string), nil }}
	beginDial(t, config, func(t *timing) { t.after = func(time.Duration) <-chan time.Time { return alarm } })
	s.welcome(tokenNaming(old, 1))

	s.secrets.Replace(secret.Set{fresh, old})
	token.Store(tokenNaming(fresh, 2))
	alarm <- time.Time{}
	if frame, err := s.conn.ReadMessage(); err == nil {
		t.Fatalf("a gateway that has proved only the old secret got %s", frame)
	}
	s.welcome(tokenNaming(fresh, 2))
	token.Store(tokenNaming(fresh, 3))
	alarm <- time.Time{}
	s.expect("auth", tokenNaming(fresh, 3))
}

func TestC9AClientWhoseSecretWasRetiredStops(t *testing.T) {
	t.Parallel()
	old := newSecret()
	s := newUDPScript(t, old)
	dialed := beginDial(t, Config{URLs: []string{s.url}, Token: tokenNaming(old, 1), TTL: time.Nanosecond})
	s.welcome(tokenNaming(old, 1))
	c, err := dialed()
	must(t, err)
	c.update(func() { c.timing.dial = 200 * time.Millisecond })
	s.secrets.Replace(secret.Set{newSecret()})
	s.conn.Close()
	_, err = c.NextTermination(patient(t))
	expectError(t, err, ErrUnauthorized, udplink.ErrUnproven)
}
