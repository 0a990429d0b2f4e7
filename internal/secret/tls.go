package secret

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net"
	"slices"
	"sync/atomic"
)

// ErrMismatch says that a peer holds none of the secrets in force.
var ErrMismatch = errors.New("the peer has another secret; give every replica and client the same secret file")

// Client wraps a connection in TLS 1.3, in which each side proves that it holds a secret
// that the other accepts. With no keyring it returns the connection as it is.
func (k *Keyring) Client(conn net.Conn) net.Conn { return k.wrap(conn, tls.Client) }

// Server is the other side of Client.
func (k *Keyring) Server(conn net.Conn) net.Conn { return k.wrap(conn, tls.Server) }

// stream is a TLS connection that fails once its peer's secret has been retired.
type stream struct {
	net.Conn // the TLS connection
	raw      net.Conn
	keyring  *Keyring
	peer     atomic.Pointer[Secret]
}

func (k *Keyring) wrap(conn net.Conn, side func(net.Conn, *tls.Config) *tls.Conn) net.Conn {
	if k == nil {
		return conn
	}
	s := &stream{raw: conn, keyring: k}
	s.Conn = side(conn, &tls.Config{
		MinVersion:             tls.VersionTLS13,
		SessionTicketsDisabled: true,
		ClientAuth:             tls.RequireAnyClientCert,
		// A peer is known by its key, which verify checks. Names, authorities and dates play no part.
		InsecureSkipVerify:   true,
		VerifyConnection:     s.verify,
		GetCertificate:       func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return k.certificate() },
		GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return k.certificate() },
	})
	return s
}

func (s Secret) streamKey() ed25519.PrivateKey { return ed25519.NewKeyFromSeed(s.Key(streams, nil)) }

func (k *Keyring) certificate() (*tls.Certificate, error) {
	key, blank := (*k.Current())[0].streamKey(), &x509.Certificate{}
	der, err := x509.CreateCertificate(rand.Reader, blank, blank, key.Public(), key)
	return &tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key}, err
}

func (s *stream) verify(state tls.ConnectionState) error {
	for _, candidate := range *s.keyring.Current() {
		if len(state.PeerCertificates) > 0 && candidate.streamKey().Public().(ed25519.PublicKey).Equal(state.PeerCertificates[0].PublicKey) {
			s.peer.Store(&candidate)
			return nil
		}
	}
	return ErrMismatch
}

func (s *stream) retired() bool {
	peer := s.peer.Load()
	return peer != nil && !slices.Contains(*s.keyring.Current(), *peer)
}

func (s *stream) Read(b []byte) (int, error) {
	n, err := s.Conn.Read(b)
	if s.retired() {
		return 0, ErrMismatch
	}
	return n, err
}

func (s *stream) Write(b []byte) (int, error) {
	if s.retired() {
		return 0, ErrMismatch
	}
	return s.Conn.Write(b)
}

// Close sends no alert, which could wait for a frozen peer. What runs over a stream frames itself.
func (s *stream) Close() error { return s.raw.Close() }
