package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"
)

// credentials is what the client knows of its token. It needs no lock: connecting and refreshing take turns.
type credentials struct {
	accepted string    // the last token that a gateway took, until one refuses a hello
	expires  time.Time // zero if it does not

	refusedSince, lackingSince time.Time // zero while all is well
}

func (k *credentials) accept(token string, ttl *millis) {
	*k = credentials{accepted: token}
	if ttl != nil {
		k.expires = time.Now().Add(ttl.duration())
	}
}

// lacking marks a failure to connect for want of a token that may be sent.
type lacking struct{ error }

func (l lacking) Unwrap() error { return l.error }

func (c *Client) fetchToken(ctx context.Context) (string, error) {
	ctx, cancel := context.WithTimeout(ctx, c.timing.token)
	defer cancel()
	token, err := c.config.TokenFunc(ctx)
	if token = strings.TrimSpace(token); err == nil && token == "" {
		err = errors.New("it is empty")
	}
	if err != nil {
		return "", fmt.Errorf("get a token: %w", err)
	}
	return token, nil
}

// tokenForHello falls back on a token that is still good, so that the provider's outage is not the client's.
func (c *Client) tokenForHello(ctx context.Context) (string, error) {
	if c.config.TokenFunc == nil {
		return strings.TrimSpace(c.config.Token), nil
	}
	token, err := c.fetchToken(ctx)
	switch k := &c.credentials; {
	case err == nil:
		return token, nil
	case k.accepted != "" && (k.expires.IsZero() || time.Now().Before(k.expires)):
		return k.accepted, nil
	}
	return "", lacking{err}
}

// judgeToken makes a failure to connect final, once no better token is to be hoped for.
func (c *Client) judgeToken(err error) error {
	k := &c.credentials
	if _, lacks := errors.AsType[lacking](err); lacks {
		if ttl := cmp.Or(c.config.TTL, defaultTTL); hasLasted(&k.lackingSince, ttl) {
			return final{fmt.Errorf("%w: %w", errorf(codeUnauthorized, "there has been no usable token for the session's TTL of %v", ttl), err)}
		}
		return err
	}
	k.lackingSince = time.Time{}
	switch codeOf(err) {
	case codeNoMajority, codeTimeout: // In a long outage, one good token after another expires while its hello waits.
		k.refusedSince = time.Time{}
	case codeUnauthorized:
		// A token may expire on its way, and a cache whose clock is behind may give it out a little longer.
		k.accepted = ""
		if c.config.TokenFunc == nil || c.session == "" || hasLasted(&k.refusedSince, c.timing.tokenGrace) {
			return final{err}
		}
	}
	return err
}

// hasLasted notes the first time that it is asked, and is never true then.
func hasLasted(since *time.Time, d time.Duration) bool {
	if since.IsZero() {
		*since = time.Now()
		return false
	}
	return time.Since(*since) >= d
}

// keepTokenFresh tries for a new token whenever half of what was left of the old one has
// passed. It returns an error if the next token needs another connection.
func (c *Client) keepTokenFresh(ctx context.Context, l link) error {
	for k := &c.credentials; c.config.TokenFunc != nil && !k.expires.IsZero(); {
		wait := time.Until(k.expires) / 2
		if wait < minRefreshWait {
			break
		}
		select {
		case <-ctx.Done():
			return nil
		case <-c.timing.after(wait):
		}
		switch err := c.refreshToken(ctx, l); {
		case errors.Is(err, errOtherGatewayKey):
			return err
		case err != nil && ctx.Err() == nil:
			c.log.Warn("the token was not refreshed", "left", time.Until(k.expires).Round(time.Millisecond), "cause", err)
		}
	}
	return nil
}

func (c *Client) refreshToken(ctx context.Context, l link) error {
	token, err := c.fetchToken(ctx)
	if err != nil || token == c.credentials.accepted {
		return err
	}
	f := op("auth").text("token", token)
	if err := cmp.Or(f.check(), c.config.checkProof(l, token)); err != nil {
		return err
	}
	var r *request
	c.update(func() {
		if c.bye == nil {
			r = c.queue.add(f.encoded) // It does not wait for room, since there is only one.
			r.hasToken = true
		}
	})
	if r == nil {
		return nil
	}
	answer, err := r.wait(ctx)
	if err == nil {
		c.credentials.accept(token, answer.TokenTTL)
	}
	return err
}
