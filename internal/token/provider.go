package token

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"
)

var errNoKeys = fmt.Errorf("it has no public key for signatures; it needs one for ECDSA, EdDSA, or RSA of %d to %d bits", minRSABits, maxRSABits)

// provider follows an identity provider's keys. While they cannot be read, the last ones stay in force.
type provider struct {
	issuer, audience string
	source           source
	log              *slog.Logger

	wanted    chan struct{} // signals that a token names an unknown key
	stop      context.CancelFunc
	stopped   <-chan struct{}
	following sync.WaitGroup

	mu      sync.Mutex
	keys    []key
	failing bool
	fetched chan struct{} // closed after the next fetch to begin
}

// CheckProvider returns what NewVerifier would refuse in a Config with a JWKS. It fetches no URL.
func CheckProvider(config Config) error {
	_, err := loadProvider(config)
	return err
}

func newProvider(config Config) (*provider, error) {
	p, err := loadProvider(config)
	if err == nil {
		p.start()
	}
	return p, err
}

// loadProvider does not wait for a URL, so that a provider's outage keeps no replica from starting.
func loadProvider(config Config) (*provider, error) {
	if config.Issuer == "" || config.Audience == "" {
		return nil, errors.New("--jwks needs --jwt-issuer and --jwt-audience; without them, the provider's tokens for any other application would be accepted")
	}
	from, err := newSource(config.JWKS)
	if err != nil {
		return nil, err
	}
	p := &provider{
		issuer: config.Issuer, audience: config.Audience, source: from, log: config.Logger,
		wanted: make(chan struct{}, 1), fetched: make(chan struct{}),
	}
	if from.remote {
		p.wanted <- struct{}{}
	} else if p.keys, err = p.read(context.Background()); err != nil || len(p.keys) == 0 {
		return nil, fmt.Errorf("--jwks %s: %w", from.name, cmp.Or(err, errNoKeys))
	}
	return p, nil
}

func (p *provider) start() {
	ctx, stop := context.WithCancel(context.Background())
	p.stop, p.stopped = stop, ctx.Done()
	p.following.Go(func() {
		for p.pause(p.wanted, refreshEvery-fetchGap) {
			p.fetch(ctx)
			p.pause(nil, fetchGap)
		}
	})
}

func (p *provider) close() {
	p.stop()
	p.following.Wait()
}

// pause returns false once the provider is closed.
func (p *provider) pause(until <-chan struct{}, longest time.Duration) bool {
	select {
	case <-p.stopped:
		return false
	case <-until:
	case <-time.After(longest):
	}
	return true
}

func (p *provider) read(ctx context.Context) ([]key, error) {
	text, err := p.source.read(ctx)
	if err != nil {
		return nil, err
	}
	return parseKeySet(text)
}

func (p *provider) fetch(ctx context.Context) {
	p.mu.Lock()
	done, failed, had := p.fetched, p.failing, len(p.keys)
	p.fetched = make(chan struct{})
	p.mu.Unlock()
	defer close(done)

	keys, err := p.read(ctx)
	switch {
	case ctx.Err() != nil:
	case err != nil && !failed:
		p.log.Error("cannot read the identity provider's keys; keeping those read before", "jwks", p.source.name, "keys", had, "error", err)
	case err == nil && len(keys) == 0:
		p.log.Error("the identity provider's tokens are refused", "jwks", p.source.name, "error", errNoKeys)
	case err == nil && failed:
		p.log.Info("the identity provider's keys can be read again", "jwks", p.source.name, "keys", len(keys))
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.failing = err != nil; err == nil {
		p.keys = keys
	}
}

func (p *provider) current() []key {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.keys
}

// find returns the keys that may have signed a token. With none, it waits for a fetch
// that begins later, so that a key which was just published is never refused.
func (p *provider) find(ctx context.Context, id, algorithm string) ([]key, error) {
	keys, fetched, _ := p.match(id, algorithm)
	if len(keys) > 0 {
		return keys, nil
	}
	select {
	case p.wanted <- struct{}{}:
	default:
	}
	select {
	case <-fetched:
	case <-p.stopped:
		return nil, ErrUndecided
	case <-ctx.Done():
		return nil, ErrUndecided
	}
	keys, _, failing := p.match(id, algorithm)
	if len(keys) == 0 && failing {
		return nil, ErrUndecided
	}
	return keys, nil
}

func (p *provider) match(id, algorithm string) (keys []key, fetched <-chan struct{}, failing bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, k := range p.keys {
		if (id == k.id || id == "" || k.id == "") && slices.Contains(k.algorithms, algorithm) {
			keys = append(keys, k)
		}
	}
	return keys, p.fetched, p.failing
}
