package doctor

import (
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
	"time"

	"github.com/groupserver/groupserver/internal/secret"
	"github.com/groupserver/groupserver/internal/transport"
)

// streamOutcome is how far a TCP connection got. The furthest is kept.
type streamOutcome uint8

const (
	streamFailed      streamOutcome = iota
	streamOpen                      // but it speaks no TLS, as a replica without a secret
	streamOtherSecret               // it speaks TLS, with none of this host's secrets
	streamSameSecret
)

type streamResult struct {
	outcome streamOutcome
	err     error // why it failed; nil if no attempt has ended
}

func (s *survey) dialPeers(ctx context.Context) {
	for _, p := range s.peers {
		if p.dialing || !p.address.IsValid() || p.isReplica() && p.stream.outcome != streamFailed {
			continue
		}
		p.dialing = true
		address, knownDoctor, offer := p.address, p.isDoctor(), s.seated() && !p.isReplica()
		s.tasks.Go(func() {
			var result streamResult
			if answered := offer && s.offerCard(ctx, p, address); !answered && !knownDoctor {
				result = s.shakeHands(ctx, address)
			}
			s.mu.Lock()
			defer s.mu.Unlock()
			if p.dialing = false; ctx.Err() == nil && result.outcome >= p.stream.outcome {
				p.stream = result
			}
		})
	}
}

// bound closes a connection once it has had its time, and returns what closes it sooner.
func bound(ctx context.Context, conn net.Conn) (release func()) {
	ctx, cancel := context.WithTimeout(ctx, streamTimeout)
	context.AfterFunc(ctx, func() { _ = conn.Close() })
	return cancel
}

func dial(ctx context.Context, address netip.AddrPort) (net.Conn, error) {
	return (&net.Dialer{Timeout: streamTimeout}).DialContext(ctx, "tcp", address.String())
}

// offerCard reports whether a doctor has answered.
func (s *survey) offerCard(ctx context.Context, p *peer, address netip.AddrPort) bool {
	conn, err := dial(ctx, address)
	if err != nil {
		return false
	}
	defer bound(ctx, conn)()
	s.writeCard(conn, p)
	return s.readCard(conn, 0) != nil
}

func (s *survey) writeCard(conn net.Conn, to *peer) {
	s.mu.Lock()
	c := s.cardFor(to)
	s.mu.Unlock()
	_, _ = conn.Write(c.encode(transport.MaxDatagram)) // The next round tries again.
}

func (s *survey) readCard(conn net.Conn, by paths) *peer {
	text := make([]byte, transport.MaxDatagram)
	if _, err := io.ReadFull(conn, text[:len(cardMagic)]); err != nil || string(text[:len(cardMagic)]) != cardMagic {
		return nil
	}
	_, err := io.ReadFull(conn, text[len(cardMagic):])
	c, ok := decodeCard(text)
	if err != nil || !ok {
		return nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.takeCard(c, by)
}

// shakeHands begins TLS as a replica would. With no secret it makes one up, to learn whether the peer has any.
func (s *survey) shakeHands(ctx context.Context, address netip.AddrPort) streamResult {
	keys := s.keys
	if keys == nil {
		set, _ := secret.Parse(secret.Generate()) // A new secret is always good.
		keys = secret.Fixed(set)
	}
	conn, err := dial(ctx, address)
	if err != nil {
		return streamResult{streamFailed, err}
	}
	defer bound(ctx, conn)()
	switch _, err := keys.Client(conn).Write(nil); {
	case err == nil:
		return streamResult{outcome: streamSameSecret}
	case errors.Is(err, secret.ErrMismatch):
		return streamResult{outcome: streamOtherSecret}
	case errors.Is(err, net.ErrClosed):
		return streamResult{streamFailed, errors.New("it accepts a connection, and then says nothing")}
	}
	return streamResult{outcome: streamOpen}
}

func (s *survey) accept(ctx context.Context) {
	slots := make(chan struct{}, maxStreams)
	for ctx.Err() == nil {
		conn, err := s.listener.Accept()
		if err != nil {
			time.Sleep(time.Millisecond) // Such errors pass, and must not make us spin meanwhile.
			continue
		}
		select {
		case slots <- struct{}{}:
			s.tasks.Go(func() {
				defer bound(ctx, conn)()
				if p := s.readCard(conn, byStream); p != nil {
					s.writeCard(conn, p)
				}
				<-slots
			})
		default:
			_ = conn.Close()
		}
	}
}
