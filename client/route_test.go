package client

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"log"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/gorilla/websocket"
)

func TestC1C3UnansweredRequestsMoveToTheNextGateway(t *testing.T) {
	for name, fail := range map[string]func(*script){
		"connection lost": func(s *script) { s.conn.Close() },
		"unavailable":     func(s *script) { s.send(`{"op":"error","code":"unavailable","message":"stopping"}`) },
		"no_majority":     func(s *script) { s.send(`{"op":"error","code":"no_majority","message":"cut off"}`) },
		"timeout":         func(s *script) { s.send(`{"op":"error","id":2,"code":"timeout","message":"no majority"}`) },
		"malformed frame": func(s *script) { s.send(`{"op":`) },
	} {
		t.Run(name, func(t *testing.T) {
			first, second := newScript(t), newScript(t)
			c := dial(t, first, second)
			pending := []*Pending{publish(t, c, 1), publish(t, c, 2), publish(t, c, 3), publish(t, c, 4)}
			for id := 1; id <= 4; id++ {
				first.expect(`{"id":%d,"answered":0,"op":"publish","channel":"news","data":%[1]d}`, id)
			}
			first.send(`[{"op":"ok","id":3,"offset":13},{"op":"ok","id":1,"offset":11},{"op":"ok","id":1,"offset":99}]`)
			fail(first)

			second.resume(2)
			second.expect(`{"id":2,"answered":1,"op":"publish","channel":"news","data":2}`)
			second.expect(`{"id":4,"answered":1,"op":"publish","channel":"news","data":4}`)
			second.send(`[{"op":"ok","id":2,"offset":12},{"op":"ok","id":4,"offset":14}]`)
			for i, p := range pending {
				if receipt, err := p.Wait(patient(t)); err != nil || receipt.Offset != uint64(11+i) {
					t.Errorf("request %d got %v, error %v", i+1, receipt, err)
				}
			}
		})
	}
}

func TestSilentGatewaysAreLeft(t *testing.T) {
	first, mute, last := newScript(t), newScript(t), newScript(t)
	first.greet(beginDial(t, Config{URLs: []string{first.url, mute.url, last.url}}, func(t *timing) { t.silence = time.Second }))
	mute.expectResume(2)
	last.expectResume(3)
}

func TestPingsKeepAnIdleConnection(t *testing.T) {
	s := newScript(t)
	c := s.greet(beginDial(t, Config{URLs: []string{s.url}}, func(t *timing) { t.ping, t.silence = 100*time.Millisecond, 2*time.Second }))
	pings := 0
	s.conn.SetPingHandler(func(string) error {
		if pings++; pings == 25 {
			publish(t, c, 1)
		}
		return s.conn.WriteMessage(websocket.PongMessage, nil)
	})
	s.expect(`{"id":1,"answered":0,"op":"publish","channel":"news","data":1}`)
}

func TestC6StopsForGood(t *testing.T) {
	for code, cause := range causes {
		if code != codeSuperseded && code != codeSessionExpired {
			continue
		}
		for _, atHello := range []bool{false, true} {
			t.Run(fmt.Sprint(code, atHello), func(t *testing.T) {
				s := newScript(t)
				c := dial(t, s)
				sub, sent := s.subscribe(c), publish(t, c, 1)
				if s.next(); atHello {
					s.conn.Close()
					s.expectResume(2)
				}
				s.send(`{"op":"error","code":%q,"message":"over"}`, code)
				_, err := sent.Wait(patient(t))
				expectError(t, err, cause, ErrOutcomeUnknown)
				_, err = sub.Next(patient(t))
				expectError(t, err, cause)
				expectError(t, c.Ping(patient(t)), cause, ErrRefused)
				expectError(t, c.Err(), cause)
				if must(t, c.Close()); len(s.connections) > 0 {
					t.Error("the client came back")
				}
			})
		}
	}
}

func TestC7RetriesAreSpreadOutAndSlowDown(t *testing.T) {
	c := &Client{timing: timing{maxBackoff: 40 * time.Millisecond}}
	backoff, short := 10*time.Millisecond, false
	for i := 0; i < 200 && (!short || i < 4); i++ {
		began, limit := time.Now(), backoff
		c.rest(t.Context(), &backoff, time.Now().Add(patience))
		short = short || time.Since(began) < limit/2
		if want := min(2*limit, c.timing.maxBackoff); backoff != want {
			t.Fatalf("the limit went from %v to %v", limit, backoff)
		}
	}
	if !short {
		t.Error("no wait was well below its limit")
	}
	c.timing.minBackoff = time.Millisecond
	if c.rest(t.Context(), &backoff, time.Now().Add(-time.Second)); backoff != 2*time.Millisecond {
		t.Errorf("the limit is %v after a slow try", backoff)
	}
}

func TestMove(t *testing.T) {
	first, second, third := newScript(t), newScript(t), newScript(t)
	c, ctx := dial(t, first, second), patient(t)
	moved := begin(func() (any, error) { return nil, c.Move(ctx) })
	second.expectResume(2) // It never answers, and the next move must not wait for that.
	movedAgain := begin(func() (any, error) { return nil, c.Move(ctx, third.url) })
	third.resume(3)
	for _, wait := range []func() (any, error){moved, movedAgain} {
		_, err := wait()
		must(t, err)
	}
	if want := strings.Replace(third.url, "http", "ws", 1); c.URL() != want {
		t.Errorf("the client is at %s, want %s", c.URL(), want)
	}
	if err := c.Move(ctx, "ftp://127.0.0.1"); err == nil || c.URL() == "" {
		t.Errorf("a bad URL gave %v, and left the client at %q", err, c.URL())
	}
}

func TestDialExplainsEachURL(t *testing.T) {
	closed := httptest.NewServer(nil)
	closed.Close()
	_, err := Dial(patient(t), Config{URLs: []string{closed.URL, newScript(t).url + "/other"}})
	if !errors.Is(err, ErrUnreachable) || !strings.Contains(err.Error(), "/gs/other is not a gateway") {
		t.Fatalf("got %v", err)
	}
}

func TestDialRefusesABadConfig(t *testing.T) {
	local := []string{newScript(t).url}
	for want, config := range map[string]Config{
		"no URL":            {},
		"udp://HOST:PORT":   {URLs: []string{"udp://127.0.0.1"}},
		"network interface": {URLs: []string{"udp://239.255.74.2:7402"}},
		"negative":          {URLs: local, TTL: -time.Second},
		"UTF-8":             {URLs: local, Agent: "\xff"},
		"gateway-key":       {URLs: local, GatewayKeys: []string{"AAAA"}},
		"choose one":        {URLs: local, Token: "t", TokenFunc: func(context.Context) (string, error) { return "", nil }},
	} {
		if _, err := Dial(cancelled(), config); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q in it", err, want)
		}
	}
}

func TestTLS(t *testing.T) {
	s := newScript(t)
	server := httptest.NewUnstartedServer(s)
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.TLS = &tls.Config{NextProtos: []string{"h2", "http/1.1"}}
	server.StartTLS()
	t.Cleanup(server.Close)
	config := Config{URLs: []string{strings.Replace(server.URL, "https", "wss", 1) + "/gs"}}
	if _, err := Dial(patient(t), config); !errors.As(err, new(*tls.CertificateVerificationError)) {
		t.Fatalf("an unknown certificate gave %v", err)
	}
	config.TLS = &tls.Config{RootCAs: x509.NewCertPool(), NextProtos: server.TLS.NextProtos}
	config.TLS.RootCAs.AddCert(server.Certificate())
	s.greet(beginDial(t, config))
}

func TestCloseSaysByeUntilItIsHeard(t *testing.T) {
	for name, answer := range map[string]func(*script){
		"answered": func(s *script) { s.send(`{"op":"ok","id":1}`) },
		"answer lost": func(s *script) {
			s.conn.Close()
			s.expectResume(2)
			s.send(`{"op":"error","code":"session_expired","message":"over"}`)
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := newScript(t)
			c := s.greet(beginDial(t, Config{URLs: []string{s.url}}, func(t *timing) { t.bye = patience }))
			closed := begin(func() (any, error) { return nil, c.Close() })
			s.expect(`{"id":1,"answered":0,"op":"bye"}`)
			expectError(t, c.Ping(patient(t)), ErrClosed, ErrRefused)
			answer(s)
			_, err := closed()
			must(t, err)
			expectError(t, c.Err(), ErrClosed)
		})
	}
}

func TestCloseGivesUpOnAMuteGateway(t *testing.T) {
	s := newScript(t)
	c := s.greet(beginDial(t, Config{URLs: []string{s.url}}, func(t *timing) { t.bye = time.Millisecond }))
	expectError(t, c.Close(), ErrOutcomeUnknown)
}

func TestCloseWaitsForACallWhoseAnswerFollowsThatOfBye(t *testing.T) {
	for _, answered := range []bool{true, false} {
		s, ctx := newScript(t), patient(t)
		c := s.greet(beginDial(t, Config{URLs: []string{s.url}}, func(t *timing) { t.bye = patience }))
		called := begin(func() (Data, error) { return c.Call(ctx, "counter", 1) })
		s.next()
		closed := begin(func() (any, error) { return nil, c.Close() })
		s.expect(`{"id":2,"answered":0,"op":"bye"}`)
		if s.send(`{"op":"ok","id":2}`); answered {
			s.send(`{"op":"ok","id":1,"data":"late"}`)
			answer, err := called()
			must(t, err)
			expectEqual(t, answer, jsonData(`"late"`))
		} else {
			s.conn.Close()
			s.expectResume(2)
			s.send(`{"op":"error","code":"session_expired","message":"over"}`)
			_, err := called()
			expectError(t, err, ErrOutcomeUnknown, ErrClosed)
		}
		_, err := closed()
		must(t, err)
	}
}
