package transport

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"sync"
	"time"
)

// Resolver keeps the addresses of named peers current, so that no sender waits for DNS.
type Resolver struct {
	logger   *slog.Logger
	lookup   func(ctx context.Context, network, host string) ([]netip.Addr, error)
	watchers sync.WaitGroup

	mu     sync.RWMutex
	peers  map[string]*peer
	closed bool
}

type peer struct {
	hostport string
	address  netip.AddrPort // Invalid until it has been resolved.
	stop     context.CancelFunc
}

// NewResolver returns a Resolver that knows no names. A nil logger logs nothing.
func NewResolver(logger *slog.Logger) *Resolver {
	if logger == nil {
		logger = slog.New(slog.DiscardHandler)
	}
	return &Resolver{logger: logger, lookup: net.DefaultResolver.LookupNetIP, peers: map[string]*peer{}}
}

// Set gives a name its HOST:PORT. A literal address takes effect at once. A host name is
// looked up in the background, again and again; while that fails, its last address stays.
func (r *Resolver) Set(name, hostport string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	old := r.peers[name]
	switch {
	case r.closed || old != nil && old.hostport == hostport:
		return
	case old != nil:
		old.stop()
	case len(r.peers) == maxNames:
		r.logger.Error("too many peers to resolve; ignoring this one", "peer", name, "limit", maxNames)
		return
	}
	ctx, stop := context.WithCancel(context.Background())
	p := &peer{hostport: hostport, stop: stop}
	r.peers[name] = p
	if literal, err := netip.ParseAddrPort(hostport); err == nil {
		p.address = unmapped(literal)
		return
	}
	r.watchers.Go(func() { r.watch(ctx, name, p) })
}

// Lookup returns the latest address of a name, and never waits for DNS.
func (r *Resolver) Lookup(name string) (netip.AddrPort, bool) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	if p := r.peers[name]; p != nil {
		return p.address, p.address.IsValid()
	}
	return netip.AddrPort{}, false
}

// Close ends the lookups and waits for them.
func (r *Resolver) Close() {
	r.mu.Lock()
	r.closed = true
	for _, p := range r.peers {
		p.stop()
	}
	r.mu.Unlock()
	r.watchers.Wait()
}

func (r *Resolver) watch(ctx context.Context, name string, p *peer) {
	logger := r.logger.With("peer", name, "address", p.hostport)
	host, portText, err := net.SplitHostPort(p.hostport)
	port, portErr := strconv.ParseUint(portText, 10, 16)
	if err != nil || portErr != nil {
		logger.Error("a peer's address is malformed; give HOST:PORT")
		return
	}
	var current netip.Addr
	var retry time.Duration // Zero unless the last lookup failed.
	for {
		found, err := r.resolve(ctx, host, current)
		pause := lookupPeriod
		switch {
		case ctx.Err() != nil:
			return
		case err != nil:
			if retry == 0 {
				logger.Warn("cannot resolve a peer's address; trying again until it does", "error", err)
			}
			retry = min(max(2*retry, firstRetry), slowestRetry)
			pause = retry
		case found != current || retry != 0:
			current, retry = found, 0
			r.mu.Lock()
			p.address = netip.AddrPortFrom(found, uint16(port))
			r.mu.Unlock()
			logger.Info("resolved a peer's address", "ip", found)
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(pause):
		}
	}
}

// resolve prefers IPv4, as binding to a host name does. Within a family it stays with
// the current address, so that a server which rotates its answers moves nothing.
func (r *Resolver) resolve(ctx context.Context, host string, current netip.Addr) (netip.Addr, error) {
	ctx, cancel := context.WithTimeout(ctx, lookupTimeout)
	defer cancel()
	answers, err := r.lookup(ctx, "ip", host)
	if err != nil {
		return netip.Addr{}, err
	}
	var found []netip.Addr
	for _, answer := range answers {
		found = append(found, answer.Unmap())
	}
	if len(found) == 0 {
		return netip.Addr{}, errors.New("the host has no address")
	}
	best := slices.MinFunc(found, netip.Addr.Compare)
	if best.Is4() == current.Is4() && slices.Contains(found, current) {
		return current, nil
	}
	return best, nil
}
