package gateway

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/groupserver/groupserver/internal/edge"
	"github.com/groupserver/groupserver/internal/secret"
	"github.com/groupserver/groupserver/internal/token"
	"github.com/groupserver/groupserver/internal/udplink"
)

// Gateway is an http.Handler for a group's clients.
type Gateway struct {
	dial    func() (group, error)
	origins origins
	log     *slog.Logger
	routes  *http.ServeMux
	udp     *udplink.Listener // nil without UDP
	hearing sync.WaitGroup    // counts its reader

	// port is that of the HTTP listener, once a request has shown it. It helps to name the gateway.
	port atomic.Int32

	born    time.Time // the zero of the edge's clock
	limits  edge.Config
	intakes *intakes
	keys    *secret.Keyring // nil without a secret
	tokens  *token.Verifier // nil if clients need none

	refusals   *prometheus.CounterVec // of HTTP requests
	identities atomic.Uint64
	home       homeReplica
	inOutage   bool // as last logged. It outlasts a link, and only run's goroutine uses it.

	link     atomic.Pointer[link] // nil between identities, and after Close
	stop     context.CancelFunc
	running  sync.WaitGroup
	closeErr error
}

// New returns a Gateway at once, and registers it with the group in the background.
// Its route /readyz answers 200 once it can serve.
func New(config Config) (*Gateway, error) {
	where := config.forStream()
	return start(config, func() (group, error) { return dialGroup(where) })
}

func start(config Config, dial func() (group, error)) (*Gateway, error) {
	allowed, err := parseOrigins(config.AllowOrigins)
	if err = cmp.Or(err, config.checkLimits()); err != nil {
		return nil, err
	}
	g := &Gateway{
		dial: dial, origins: allowed, log: cmp.Or(config.Logger, slog.New(slog.DiscardHandler)),
		born: time.Now(), intakes: newIntakes(), refusals: newRefusals(),
		limits: edge.Config{RequestsPerSecond: config.RequestsPerSecond, MaxConnections: config.MaxConnections, MaxAgentConnections: config.MaxConnectionsPerAgent},
	}
	g.home.name = config.Group.Home
	first, err := g.open(config)
	if err != nil {
		g.closeUDP()
		g.closeKeys()
		return nil, err
	}
	ctx, stop := context.WithCancel(context.Background())
	g.stop, g.routes = stop, g.newRoutes()
	g.link.Store(g.newLink(first))
	g.running.Go(func() { g.run(ctx) })
	if g.udp != nil {
		g.hearing.Go(g.serveUDP)
	}
	return g, nil
}

func (g *Gateway) open(config Config) (first group, err error) {
	if err = g.openKeys(config); err != nil {
		return nil, err
	}
	if config.ListenUDP != "" {
		if g.udp, err = listenUDP(config); err != nil {
			return nil, err
		}
	}
	if first, err = g.dial(); err != nil {
		return nil, fmt.Errorf("reach the group: %w", err)
	}
	return first, nil
}

// ServeHTTP serves the routes that docs/http.md lists.
func (g *Gateway) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if g.port.Load() == 0 {
		g.notePort(r)
	}
	// A ServeMux would tidy a name such as a//b, and redirect to another channel.
	if channel, found := strings.CutPrefix(r.URL.Path, channelsPath); found {
		g.serveChannel(w, r, channel)
	} else {
		g.routes.ServeHTTP(w, r)
	}
	if r.ContentLength != 0 {
		// The server reads on through a body that was not wanted, so a stranger could hold the socket by never ending one.
		_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(closeGrace)) // A writer that has no deadlines keeps its server's.
	}
}

// Close tells the clients to resume elsewhere, closes their sockets, leaves the
// group, and waits for all that the gateway started. The HTTP listener is the caller's.
func (g *Gateway) Close() error {
	g.stop()
	g.running.Wait()
	g.closeUDP() // Only now, since the last frames to agents need it.
	g.closeKeys()
	return g.closeErr
}

// run serves under one identity after another.
func (g *Gateway) run(ctx context.Context) {
	for l := g.link.Load(); l != nil; l = g.redial(ctx) {
		leave := l.startPeers()
		lost := l.serve(ctx)
		g.link.Store(nil)
		if ctx.Err() != nil {
			l.shutdown(errStopping)
			leave(spreadGrace)
			g.closeErr = l.group.Close()
			return
		}
		l.shutdown(errCutOff)
		leave(0)
		g.log.Warn("gateway lost its place in the group; closing its sockets and registering anew", "cause", lost)
		_ = l.group.Close() // That identity is over either way.
	}
}

// redial returns the next link, or nil once the gateway is closed.
func (g *Gateway) redial(ctx context.Context) *link {
	for {
		next, err := g.dial()
		if err == nil {
			l := g.newLink(next)
			g.link.Store(l)
			return l
		}
		g.log.Warn("gateway cannot reach the group; trying again", "cause", err)
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(redialEvery):
		}
	}
}
