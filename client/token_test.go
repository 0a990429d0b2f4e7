package client

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"strings"
	"testing"
	"time"
)

var errProviderDown = errors.New("the provider is down")

// provider is a TokenFunc and a refresh timer whose parts the test plays.
type provider struct {
	*script
	tokens chan string // an empty one stands for a failure
	waits  chan time.Duration
	alarm  chan time.Time
	log    bytes.Buffer // to be read once the client has ended
}

func (p *provider) fetch(ctx context.Context) (string, error) {
	select {
	case token := <-p.tokens:
		if token == "" {
			return "", errProviderDown
		}
		return token, nil
	case <-ctx.Done():
		return "", ctx.Err()
	}
}

func (p *provider) give(tokens ...string) {
	p.t.Helper()
	for _, token := range tokens {
		select {
		case p.tokens <- token:
		case <-time.After(patience):
			p.t.Fatal("the client did not ask for a token")
		}
	}
}

// awaitRefresh demands that the client waits for half of a token's life, less what the test has taken.
func (p *provider) awaitRefresh(life time.Duration) {
	p.t.Helper()
	select {
	case wait := <-p.waits:
		if wait > life/2 || wait < life/2-patience {
			p.t.Fatalf("the client waits %v with a token for %v", wait, life)
		}
	case <-time.After(patience):
		p.t.Fatal("the client plans no refresh")
	}
}

// refresh lets the time come for a token that was good for an hour, and gives another.
func (p *provider) refresh(token string) {
	p.t.Helper()
	p.awaitRefresh(time.Hour)
	p.alarm <- time.Time{}
	p.give(token)
}

func (p *provider) expectHello(token string) {
	p.t.Helper()
	if p.accept(); !strings.Contains(p.next(), `"token":"`+token+`"`) {
		p.t.Fatalf("the hello lacks %s", token)
	}
}

func (p *provider) welcomeFor(life time.Duration) {
	p.send(`{"op":"welcome","agent":"alice","session":"s1","token_ttl_ms":%d}`, life.Milliseconds())
}

func (s *script) sendUnauthorized() {
	s.send(`{"op":"error","code":"unauthorized","message":"the token has expired"}`)
}

// dialProvider connects with the token "secret1".
func dialProvider(t *testing.T, life, ttl, grace time.Duration) (*provider, *Client) {
	p := &provider{script: newScript(t), tokens: make(chan string), waits: make(chan time.Duration, 16), alarm: make(chan time.Time)}
	logger := slog.New(slog.NewTextHandler(&p.log, &slog.HandlerOptions{Level: slog.LevelDebug}))
	dialed := beginDial(t, Config{URLs: []string{p.url}, TTL: ttl, TokenFunc: p.fetch, Logger: logger}, func(t *timing) {
		t.token, t.tokenGrace, t.after = patience, grace, func(wait time.Duration) <-chan time.Time {
			p.waits <- wait
			return p.alarm
		}
	})
	p.give("secret1\r\n")
	p.expectHello("secret1")
	p.welcomeFor(life)
	c, err := dialed()
	must(t, err)
	return p, c
}

func TestC9ATokenIsRefreshedOnTheLiveConnection(t *testing.T) {
	p, c := dialProvider(t, time.Hour, 0, 0)
	p.refresh("")
	p.refresh("secret1")
	p.refresh("secret2")
	p.expect(`{"id":1,"answered":0,"op":"auth","token":"secret2"}`)
	p.send(`{"op":"error","id":1,"code":"unauthorized","message":"not yet valid"}`)
	p.refresh("secret3")
	p.expect(`{"id":2,"answered":1,"op":"auth","token":"secret3"}`)
	p.send(`{"op":"ok","id":2,"token_ttl_ms":36000000}`)
	p.awaitRefresh(10 * time.Hour)
	c.abort()
	if log := p.log.String(); strings.Contains(log, "secret") || !strings.Contains(log, "provider is down") || !strings.Contains(log, "not yet valid") {
		t.Errorf("the log is %s", log)
	}
}

func TestAnUnansweredAuthIsNeitherResentNorExported(t *testing.T) {
	p, c := dialProvider(t, time.Hour, 0, 0)
	p.refresh("secret2")
	p.next()
	publish(t, c, 1)
	p.next()
	p.conn.Close()
	p.give("secret3")
	p.expectHello("secret3")
	p.welcomeFor(time.Hour)
	p.expect(`{"id":2,"answered":1,"op":"publish","channel":"news","data":1}`)
	p.refresh("secret4")
	p.next()
	if exported, err := c.Export(cancelled()); err != nil || bytes.Contains(exported, []byte("secret")) {
		t.Errorf("the state is %q, error %v", exported, err)
	}
}

func TestC9AnExpiryLosesNothing(t *testing.T) {
	p, c := dialProvider(t, 0, 0, patience)
	sub := p.subscribe(c)
	publish(t, c, 1)
	p.next()
	p.sendEvents(5)
	p.sendUnauthorized()
	p.give("", "secret1")
	p.expectHello("secret1")
	p.sendUnauthorized()
	p.give("secret2")
	p.expectHello("secret2")
	p.welcome()
	p.expect(`{"id":2,"answered":1,"op":"publish","channel":"news","data":1}`)
	p.expect(`{"id":3,"answered":1,"op":"subscribe","channel":"news","incarnation":9,"after":5}`)
	expectEvents(t, sub, 5)
}

func TestTokensThatExpireDuringAnOutageStopNothing(t *testing.T) {
	p, _ := dialProvider(t, 0, 0, 0)
	p.conn.Close()
	for _, code := range []string{codeUnauthorized, codeNoMajority, codeUnauthorized, codeTimeout, codeUnauthorized, codeTimeout} {
		p.give("secret2")
		p.expectHello("secret2")
		p.send(`{"op":"error","code":%q,"message":"no"}`, code)
	}
}

func TestAGoodTokenServesWhileTheProviderIsDown(t *testing.T) {
	p, _ := dialProvider(t, time.Hour, 0, patience)
	p.conn.Close()
	p.give("")
	p.expectHello("secret1")
	p.sendUnauthorized()
	p.give("", "secret2")
	p.expectHello("secret2")
}

func TestC9WithoutAGoodTokenThereIsOneFinalError(t *testing.T) {
	fixed := func(t *testing.T) (*script, *Client) {
		s := newScript(t)
		dialed := beginDial(t, Config{URLs: []string{s.url}, Token: "secret1\n", Agent: "alice", TTL: 1500 * time.Microsecond})
		s.accept()
		s.expect(`{"op":"hello","agent":"alice","token":"secret1","ttl_ms":2,"batch":true,"attempt":1}`)
		s.welcome()
		c, err := dialed()
		must(t, err)
		return s, c
	}
	for name, play := range map[string]func(*testing.T) (*script, *Client){
		"a fixed one expires while connected": func(t *testing.T) (*script, *Client) {
			s, c := fixed(t)
			s.sendUnauthorized()
			return s, c
		},
		"a fixed one expires while away": func(t *testing.T) (*script, *Client) {
			s, c := fixed(t)
			s.conn.Close()
			s.accept()
			s.next()
			s.sendUnauthorized()
			return s, c
		},
		"fresh ones are refused": func(t *testing.T) (*script, *Client) {
			p, c := dialProvider(t, 0, 0, 0)
			p.sendUnauthorized()
			for _, token := range []string{"secret2", "secret3"} {
				p.give(token)
				p.expectHello(token)
				p.sendUnauthorized()
			}
			return p.script, c
		},
		"the provider is down for the session's TTL": func(t *testing.T) (*script, *Client) {
			p, c := dialProvider(t, 0, time.Nanosecond, patience)
			p.sendUnauthorized()
			p.give("", " ")
			return p.script, c
		},
	} {
		t.Run(name, func(t *testing.T) {
			s, c := play(t)
			_, err := c.NextTermination(patient(t))
			expectError(t, err, ErrUnauthorized)
			expectError(t, c.Ping(patient(t)), ErrUnauthorized, ErrRefused)
			if must(t, c.Close()); len(s.connections) > 0 || strings.Contains(err.Error(), "secret") {
				t.Errorf("the client came back, or its error has the token: %v", err)
			}
		})
	}
}
