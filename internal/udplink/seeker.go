package udplink

import (
	"crypto/ecdh"
	"crypto/ed25519"
	"encoding/binary"
	"time"

	"github.com/groupserver/groupserver/internal/timing"
)

// seeker is the agent's side of the handshake. It answers the first offer alone, which
// spares the other gateways. If that leads nowhere it answers them all, so that neither
// a dead gateway nor a stranger who is always first keeps it from a good one.
type seeker struct {
	id      connID
	private *ecdh.PrivateKey
	trusted []ed25519.PublicKey // With none, any gateway will do.

	open       []byte // the last one sent
	offersLeft int    // to answer before the next seek
	tries      int
	due        time.Duration // when poll should be called

	proof    proof // of the gateway that was taken
	unproven bool  // one was turned down
}

func newSeeker(random func([]byte), trusted []ed25519.PublicKey) *seeker {
	var id [8]byte
	random(id[:])
	return &seeker{id: connID(binary.BigEndian.Uint64(id[:])), private: newPrivateKey(random), trusted: trusted}
}

func (s *seeker) public() []byte { return s.private.PublicKey().Bytes() }

// poll begins another round, if one is due.
func (s *seeker) poll(now time.Duration, send func([]byte)) {
	if now < s.due {
		return
	}
	if s.offersLeft = 1; s.open != nil {
		s.offersLeft = maxOffers
		send(s.open)
	}
	send(encodeSeek(s.id, s.public()))
	s.due = now + timing.Doubled(firstRetry, s.tries, slowestRetry)
	s.tries++
}

// receive returns the session once a trusted gateway has accepted.
func (s *seeker) receive(now time.Duration, d *datagram, send func([]byte)) *session {
	switch {
	case d.id != s.id:
	case d.kind == kindOffer && s.offersLeft > 0:
		s.offersLeft--
		s.open = encodeOpen(s.id, s.public(), d.cookie)
		send(s.open)
	case d.kind == kindAccept && s.open != nil:
		return s.onAccept(now, d)
	}
	return nil
}

func (s *seeker) onAccept(now time.Duration, d *datagram) *session {
	p := proof{transcript: transcriptOf(s.id, s.public(), d.key)}
	agent, gateway, err := deriveKeys(s.private, d.key, p.transcript)
	if err != nil {
		return nil
	}
	if p.signatures, err = gateway.open(nil, d); err != nil {
		return nil
	}
	if len(s.trusted) > 0 && !p.holdsFor(s.trusted) {
		s.unproven = true
		return nil
	}
	s.proof = p
	accepted := newSession(now, s.id, agent, gateway)
	accepted.owesReport = true // which shows the gateway that the keys agree
	return accepted
}
