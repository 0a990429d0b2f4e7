package udplink

import (
	"bytes"
	"errors"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/secret"
)

func TestNoAnswerIsLargerThanItsCause(t *testing.T) {
	h := shake(t, seeded(1), seeded(2))
	_, h.accept = acceptorWith(seeded(2), newSecret(), newSecret(), newSecret(), newSecret(), newSecret()).accept(0, mustDecode(t, h.open))
	if len(h.offer) > len(h.seek) || len(h.accept) > len(h.open) {
		t.Errorf("%d bytes earn %d, and %d earn %d", len(h.seek), len(h.offer), len(h.open), len(h.accept))
	}
	for _, short := range [][]byte{h.seek[:len(h.seek)-1], h.open[:len(h.open)-1]} {
		if _, err := decode(short); err == nil {
			t.Errorf("a request of %d bytes passed", len(short))
		}
	}
	for now := time.Duration(0); now <= maxSilence; now += askEvery {
		if len(sent(now, h.gateway.poll)) > 0 {
			t.Fatalf("at %v the gateway sent to an agent that has not shown the keys", now)
		}
	}
	if !errors.Is(h.gateway.err, errSilent) {
		t.Errorf("a half-open connection ends with %v", h.gateway.err)
	}
}

func TestACookieIsForOneGatewayAddressKeyAndTime(t *testing.T) {
	h := shake(t, seeded(1), seeded(2))
	flipped := func(i int) []byte {
		b := bytes.Clone(h.open)
		b[i] ^= 1
		return b
	}
	weak := datagram{id: 1, key: make([]byte, keySize)}
	for name, c := range map[string]struct {
		by   *acceptor
		now  time.Duration
		from netip.AddrPort
		open []byte
	}{
		"in time":         {h.acceptor, 2*cookiePeriod - 1, agentAddr, h.open},
		"late":            {h.acceptor, 2 * cookiePeriod, agentAddr, h.open},
		"another gateway": {newAcceptor(seeded(3)), 0, agentAddr, h.open},
		"another port":    {h.acceptor, 0, netip.AddrPortFrom(agentAddr.Addr(), 1), h.open},
		"another host":    {h.acceptor, 0, netip.AddrPortFrom(agentAddr.Addr().Next(), agentAddr.Port()), h.open},
		"another id":      {h.acceptor, 0, agentAddr, flipped(headerSize - 1)},
		"another key":     {h.acceptor, 0, agentAddr, flipped(headerSize)},
		"weak key":        {h.acceptor, 0, agentAddr, encodeOpen(weak.id, weak.key, h.acceptor.cookie(0, agentAddr, &weak))},
	} {
		open := mustDecode(t, c.open)
		s, _ := c.by.accept(c.now, open)
		if accepted := s != nil && c.by.offered(c.now, c.from, open); accepted != (name == "in time") {
			t.Errorf("%s: accepted is %t", name, accepted)
		}
	}
}

// meet lets an agent seek among gateways that answer in the order given. It returns the
// index of the one that it took, or -1.
func meet(t *testing.T, s *seeker, gateways ...func(*datagram) []byte) int {
	for now := time.Duration(0); now < dialTimeout; now = s.due {
		for flying := sent(now, s.poll); len(flying) > 0; flying = flying[1:] {
			for i, gateway := range gateways {
				answer := gateway(mustDecode(t, flying[0]))
				if answer == nil {
					continue
				}
				if s.receive(now, mustDecode(t, answer), func(b []byte) { flying = append(flying, b) }) != nil {
					return i
				}
			}
		}
	}
	return -1
}

func (a *acceptor) answer(d *datagram) (answer []byte) {
	if d.kind == kindSeek {
		return a.offer(0, agentAddr, d)
	}
	if a.offered(0, agentAddr, d) {
		_, answer = a.accept(0, d)
	}
	return answer
}

// forgeAccept is from one who has no secret, but a key pair of its own.
func forgeAccept(s *seeker, signatures []byte) []byte {
	private := newPrivateKey(seeded(9))
	public := private.PublicKey().Bytes()
	_, gateway, _ := deriveKeys(private, s.public(), transcriptOf(s.id, s.public(), public))
	head := append(appendHeader(nil, kindAccept, s.id), public...)
	return gateway.seal(0, append(head, signatures...), len(head))
}

func TestAnAgentOpensWithOneGatewayIfThatAnswers(t *testing.T) {
	first, second := acceptorWith(seeded(2), sampleSecret), acceptorWith(seeded(3), sampleSecret)
	s, opens := newSeeker(seeded(1), keysOf(sampleSecret)), 0
	seek := mustDecode(t, sent(0, s.poll)[0])
	offerMany := func() {
		for range maxOffers {
			for _, gateway := range []*acceptor{first, second} {
				s.receive(0, mustDecode(t, gateway.answer(seek)), func([]byte) { opens++ })
			}
		}
	}
	if offerMany(); opens != 1 {
		t.Errorf("%d opens in the first round", opens)
	}
	s.poll(s.due, discard)
	if offerMany(); opens != 1+maxOffers {
		t.Errorf("%d opens in two rounds", opens)
	}
}

func TestWhoeverAnswersFirstNeitherPassesForAGatewayNorHidesOne(t *testing.T) {
	var s *seeker
	genuine := acceptorWith(seeded(2), sampleSecret)
	offering := func(accept func() []byte) func(*datagram) []byte {
		return func(d *datagram) []byte {
			if d.kind == kindSeek {
				return encodeOffer(d.id, make([]byte, cookieSize))
			}
			return accept()
		}
	}
	for name, stranger := range map[string]func(*datagram) []byte{
		"dies after its offer": offering(func() []byte { return nil }),
		"has no secret":        acceptorWith(seeded(3)).answer,
		"has another secret":   acceptorWith(seeded(3), newSecret()).answer,
		"replays an accept of that id": offering(func() []byte {
			_, old := genuine.accept(0, &datagram{id: s.id, key: newSeeker(seeded(4), nil).public()})
			return old
		}),
		"passes on a signature for this agent's key": offering(func() []byte {
			return forgeAccept(s, genuine.prover.appendSignatures(nil, transcriptOf(s.id, s.public(), newSeeker(seeded(4), nil).public())))
		}),
	} {
		s = newSeeker(seeded(1), keysOf(sampleSecret))
		if taken := meet(t, s, stranger); taken != -1 {
			t.Errorf("the agent took one that %s", name)
		}
		s = newSeeker(seeded(1), keysOf(sampleSecret))
		if taken := meet(t, s, stranger, genuine.answer); taken != 1 {
			t.Errorf("behind one that %s, the agent took %d", name, taken)
		}
	}
}

func TestTheProofFollowsARotation(t *testing.T) {
	old, next := sampleSecret, newSecret()
	gateway := acceptorWith(seeded(2), old)
	for step, set := range []secret.Set{{old}, {old, next}, {next, old}, {next}} {
		gateway.prover.secrets.Replace(set)
		for i, known := range []secret.Set{{old}, {next}, {old, next}} {
			want := slices.ContainsFunc(known, func(s secret.Secret) bool { return slices.Contains(set, s) })
			if taken := meet(t, newSeeker(seeded(1), keysOf(known...)), gateway.answer); (taken == 0) != want {
				t.Errorf("at step %d, agent %d took %d", step, i, taken)
			}
		}
	}
}

func TestAnAlteredAcceptChangesNothing(t *testing.T) {
	h, s := shake(t, seeded(1), seeded(2)), newSeeker(seeded(1), keysOf(sampleSecret))
	s.poll(0, discard)
	s.receive(0, mustDecode(t, h.offer), discard)
	for i := range h.accept {
		altered := bytes.Clone(h.accept)
		altered[i] ^= 0x80
		for _, b := range [][]byte{altered, h.accept[:i]} {
			if d, err := decode(b); err == nil && s.receive(0, &d, discard) != nil {
				t.Fatalf("the agent took %x", b)
			}
		}
	}
	if s.receive(0, mustDecode(t, h.accept), discard) == nil {
		t.Error("it no longer takes the true one")
	}
}
