// Package listener serves HTTP on a network of strangers: with TLS whose certificate
// follows its files, with timeouts, and with a bound on the sockets that it accepts.
package listener

import (
	"context"
	"crypto/tls"
	"log"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"sync"
	"time"
)

// Config says where and how to listen.
type Config struct {
	Addr string
	// CertFile and KeyFile are in PEM. Without them there is no TLS.
	CertFile, KeyFile string
	Logger            *slog.Logger
}

// Listener is an open port.
type Listener struct {
	gate        *gate
	certificate *certificate // nil without TLS
	logger      *slog.Logger
}

// Open loads the certificate and claims the port.
func Open(config Config) (_ *Listener, err error) {
	l := &Listener{logger: config.Logger}
	if config.CertFile != "" {
		if l.certificate, err = loadCertificate(config); err != nil {
			return nil, err
		}
	}
	port, err := net.Listen("tcp", config.Addr)
	if err != nil {
		return nil, err
	}
	l.gate = newGate(port, openFileLimit())
	return l, nil
}

// Addr is where the Listener listens.
func (l *Listener) Addr() *net.TCPAddr { return l.gate.Addr().(*net.TCPAddr) }

// Scheme is ws or wss.
func (l *Listener) Scheme() string {
	if l.certificate != nil {
		return "wss"
	}
	return "ws"
}

// Close gives up the port.
func (l *Listener) Close() error { return l.gate.Close() }

// Serve serves until ctx ends. It then closes every socket that the handler has not taken over.
func (l *Listener) Serve(ctx context.Context, handler http.Handler) error {
	var following sync.WaitGroup
	defer following.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var accepting net.Listener = l.gate
	if l.certificate != nil {
		following.Go(func() { l.certificate.follow(ctx) })
		// It offers no HTTP/2, which carries no WebSocket here and would hide requests from the gate.
		accepting = tls.NewListener(l.gate, &tls.Config{MinVersion: tls.VersionTLS12, GetCertificate: l.certificate.get})
	}
	owed := &drain{owed: map[*socket]bool{}}
	server := &http.Server{
		Handler:           l.gate.before(owed.before(handler)),
		ConnContext:       withSocket,
		ConnState:         func(conn net.Conn, state http.ConnState) { noteHijack(conn, state); owed.onState(conn, state) },
		ReadHeaderTimeout: headerTimeout,
		ReadTimeout:       readTimeout,
		WriteTimeout:      writeTimeout,
		IdleTimeout:       idleTimeout,
		MaxHeaderBytes:    maxHeaders,
		ErrorLog:          log.New(&serverLog{logger: l.logger}, "", 0),
	}
	defer server.Close()
	end := sync.OnceValue(func() time.Time { return time.Now().Add(drainTimeout) })
	// Not Shutdown, which hangs up on a request that it has accepted but not yet read.
	defer context.AfterFunc(ctx, func() {
		emptyBacklog(l.gate.Listener, end())
		accepting.Close()
	})()
	if err := server.Serve(accepting); ctx.Err() == nil {
		return err
	}
	server.SetKeepAlivesEnabled(false)
	owed.wait(end())
	return nil
}

// serverLog takes the lines of an http.Server, one at a time.
type serverLog struct {
	logger     *slog.Logger
	quietUntil time.Time
}

func (s *serverLog) Write(line []byte) (int, error) {
	text := strings.TrimSpace(string(line))
	switch cause, handshake := strings.CutPrefix(text, "http: TLS handshake error "); {
	case !handshake:
		s.logger.Warn("the HTTP server reports", "error", text)
	case strings.HasSuffix(cause, "EOF"): // A health check that only connects.
	case time.Now().After(s.quietUntil):
		s.quietUntil = time.Now().Add(complainEvery)
		s.logger.Warn("a TLS handshake failed; others are not logged for a minute", "cause", cause[:min(len(cause), maxCause)])
	}
	return len(line), nil
}
