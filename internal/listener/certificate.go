package listener

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	"github.com/groupserver/groupserver/internal/textfile"
)

// certificate is the last good pair in two files.
type certificate struct {
	config  Config
	current atomic.Pointer[tls.Certificate]
	source  pair // of current
}

// pair is the text of the two files.
type pair struct{ chain, key string }

func loadCertificate(config Config) (*certificate, error) {
	c := &certificate{config: config}
	text, err := c.read()
	if err != nil {
		return nil, err
	}
	return c, c.adopt(text)
}

func (c *certificate) get(*tls.ClientHelloInfo) (*tls.Certificate, error) {
	return c.current.Load(), nil
}

func (c *certificate) read() (text pair, err error) {
	if text.chain, err = textfile.ReadPrivate(c.config.CertFile, maxPEM); err != nil {
		return pair{}, fmt.Errorf("cannot read the certificate, which must be in PEM: %w", err)
	}
	if text.key, err = textfile.ReadPrivate(c.config.KeyFile, maxPEM); err != nil {
		return pair{}, fmt.Errorf("cannot read the certificate's key, which must be in PEM: %w", err)
	}
	return text, nil
}

func (c *certificate) adopt(text pair) error {
	parsed, err := text.parse()
	if err != nil {
		return fmt.Errorf("%s and %s are not a certificate and its key: %w", c.config.CertFile, c.config.KeyFile, err)
	}
	c.source = text
	c.current.Store(&parsed)
	if expires := parsed.Leaf.NotAfter; time.Now().After(expires) {
		c.config.Logger.Warn("the certificate has expired, so clients will refuse it; renew it", "expires", expires)
	} else {
		c.config.Logger.Info("certificate in force", "expires", expires)
	}
	return nil
}

func (p pair) parse() (tls.Certificate, error) {
	// Files that were joined with cat may have a byte-order mark before any block.
	chain, key := strings.ReplaceAll(p.chain, "\uFEFF", ""), strings.ReplaceAll(p.key, "\uFEFF", "")
	switch {
	case strings.Count(chain, "-----BEGIN") != strings.Count(chain, "-----END"): // The parser would drop that link in silence.
		return tls.Certificate{}, errors.New("the last certificate of the chain is cut short")
	case strings.Contains(key, "ENCRYPTED PRIVATE KEY") || strings.Contains(key, "Proc-Type: 4,ENCRYPTED"):
		return tls.Certificate{}, errors.New("the key has a passphrase; remove it with 'openssl pkey'")
	}
	parsed, err := tls.X509KeyPair([]byte(chain), []byte(key))
	if err == nil && parsed.Leaf == nil { // GODEBUG can leave it out.
		parsed.Leaf, err = x509.ParseCertificate(parsed.Certificate[0])
	}
	return parsed, err
}

// follow rereads the files until ctx ends. What it reads counts the second time, when the writer is likely done.
func (c *certificate) follow(ctx context.Context) {
	if !textfile.Rereadable(c.config.CertFile) || !textfile.Rereadable(c.config.KeyFile) {
		return
	}
	ticker := time.NewTicker(rereadEvery)
	defer ticker.Stop()
	type reading struct {
		text    pair
		failure string
	}
	var last reading
	for repeats := 0; ; {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		text, err := c.read()
		if this := (reading{text, fmt.Sprint(err)}); this != last {
			last, repeats = this, 0
		}
		if repeats++; repeats != 2 || text == c.source {
			continue
		}
		if err == nil {
			err = c.adopt(text)
		}
		if err != nil {
			c.config.Logger.Error("keeping the certificate that was read before", "error", err)
		}
	}
}

// SelfTrust is for this process's own connections to the Listener. It accepts the
// certificate in force, whatever its names and its authority, and no other.
func (l *Listener) SelfTrust() *tls.Config {
	return &tls.Config{InsecureSkipVerify: true, VerifyConnection: func(state tls.ConnectionState) error {
		if !bytes.Equal(state.PeerCertificates[0].Raw, l.certificate.current.Load().Certificate[0]) {
			return errors.New("the certificate is not this listener's")
		}
		return nil
	}}
}
