package udplink

import (
	"crypto/ecdh"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"net/netip"
	"time"

	"github.com/groupserver/groupserver/internal/timing"
)

// seeker is the agent's side of the handshake. It takes the first offer.
type seeker struct {
	random func([]byte)

	id       connID
	private  *ecdh.PrivateKey
	open     []byte // nil until an offer has come
	openedAt time.Duration
	tries    int
	due      time.Duration // when poll should be called
}

func newSeeker(random func([]byte)) *seeker {
	var id [8]byte
	random(id[:])
	return &seeker{random: random, id: connID(binary.BigEndian.Uint64(id[:])), private: newPrivateKey(random)}
}

// poll sends the handshake's next datagram, if it is due.
func (s *seeker) poll(now time.Duration, send func([]byte)) {
	if now < s.due {
		return
	}
	if s.open != nil && now-s.openedAt >= openTimeout {
		*s = *newSeeker(s.random)
	}
	if s.open != nil {
		send(s.open)
	} else {
		send(encodeSeek(s.id, s.private.PublicKey().Bytes()))
	}
	s.due = now + timing.Doubled(firstRetry, s.tries, slowestRetry)
	s.tries++
}

// receive returns the session once a gateway has accepted.
func (s *seeker) receive(now time.Duration, d *datagram) *session {
	switch {
	case d.id != s.id:
	case d.kind == kindOffer && s.open == nil:
		s.open = encodeOpen(s.id, s.private.PublicKey().Bytes(), d.cookie)
		s.openedAt, s.due, s.tries = now, now, 0
	case d.kind == kindAccept && s.open != nil:
		agent, gateway, err := deriveKeys(s.private, d.key, s.open, d.key)
		if err == nil {
			_, err = gateway.open(nil, d)
		}
		if err == nil {
			accepted := newSession(now, s.id, agent, gateway)
			accepted.owesReport = true // which shows the gateway that the keys agree
			return accepted
		}
	}
	return nil
}

// acceptor is the gateway's side of the handshake. It keeps nothing about any agent: a
// cookie that comes back proves that the agent receives at its address.
type acceptor struct {
	random func([]byte)
	secret [keySize]byte
}

func newAcceptor(random func([]byte)) *acceptor {
	a := &acceptor{random: random}
	random(a.secret[:])
	return a
}

// cookie covers the agent's key, so that one who overhears an open cannot put in another.
func (a *acceptor) cookie(period time.Duration, from netip.AddrPort, d *datagram) []byte {
	b := binary.BigEndian.AppendUint64(nil, uint64(period))
	b = binary.BigEndian.AppendUint64(b, uint64(d.id))
	mac := hmac.New(sha256.New, a.secret[:])
	mac.Write(from.AppendTo(append(b, d.key...)))
	return mac.Sum(nil)[:cookieSize]
}

// offer answers a seek.
func (a *acceptor) offer(now time.Duration, from netip.AddrPort, seek *datagram) []byte {
	return encodeOffer(seek.id, a.cookie(now/cookiePeriod, from, seek))
}

// accept answers an open, or returns nil if its cookie is old or another gateway's. Its
// key is new each time, so a replayed open does not make the datagrams after it valid.
func (a *acceptor) accept(now time.Duration, from netip.AddrPort, open *datagram) (*session, []byte) {
	period := now / cookiePeriod
	if !hmac.Equal(open.cookie, a.cookie(period, from, open)) && !hmac.Equal(open.cookie, a.cookie(period-1, from, open)) {
		return nil, nil
	}
	private := newPrivateKey(a.random)
	public := private.PublicKey().Bytes()
	agent, gateway, err := deriveKeys(private, open.key, open.clear, public)
	if err != nil {
		return nil, nil
	}
	answer := append(appendHeader(nil, kindAccept, open.id), public...)
	s := newSession(now, open.id, gateway, agent)
	s.mute = true
	return s, gateway.seal(0, answer, len(answer))
}
