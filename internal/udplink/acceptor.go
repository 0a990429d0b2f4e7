package udplink

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"net/netip"
	"time"
)

// acceptor is the gateway's side of the handshake. It keeps nothing about any agent: a
// cookie that comes back proves that the agent receives at its address.
type acceptor struct {
	random func([]byte)
	secret [keySize]byte
	prover prover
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

// offer answers a seek. It signs nothing, since a seek's address may be forged.
func (a *acceptor) offer(now time.Duration, from netip.AddrPort, seek *datagram) []byte {
	return encodeOffer(seek.id, a.cookie(now/cookiePeriod, from, seek))
}

// offered is false for an open whose cookie is old or another gateway's.
func (a *acceptor) offered(now time.Duration, from netip.AddrPort, open *datagram) bool {
	period := now / cookiePeriod
	return hmac.Equal(open.cookie, a.cookie(period, from, open)) || hmac.Equal(open.cookie, a.cookie(period-1, from, open))
}

// accept answers an open that was offered, or returns nil for a weak key. Its own key
// is new each time, so a replayed open does not make the datagrams after it valid.
func (a *acceptor) accept(now time.Duration, open *datagram) (*session, []byte) {
	private := newPrivateKey(a.random)
	public := private.PublicKey().Bytes()
	transcript := transcriptOf(open.id, open.key, public)
	agent, gateway, err := deriveKeys(private, open.key, transcript)
	if err != nil {
		return nil, nil
	}
	answer := append(appendHeader(nil, kindAccept, open.id), public...)
	s := newSession(now, open.id, gateway, agent)
	s.mute = true
	return s, gateway.seal(0, a.prover.appendSignatures(answer, transcript), len(answer))
}
