package udplink

import (
	"bytes"
	"errors"
	"net/netip"
	"testing"
	"time"
)

func TestNoAnswerIsLargerThanItsCause(t *testing.T) {
	h := shake(t, seeded(1), seeded(2))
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
		if s, _ := c.by.accept(c.now, c.from, mustDecode(t, c.open)); (s != nil) != (name == "in time") {
			t.Errorf("%s: accepted is %t", name, s != nil)
		}
	}
}

func TestAnAgentTakesOneOfferAndSeeksAgainIfThatGatewayDies(t *testing.T) {
	s, dead, alive := newSeeker(seeded(1)), newAcceptor(seeded(2)), newAcceptor(seeded(3))
	seek := mustDecode(t, sent(0, s.poll)[0])
	s.receive(0, mustDecode(t, dead.offer(0, agentAddr, seek)))
	s.receive(0, mustDecode(t, alive.offer(0, agentAddr, seek)))
	for now := time.Duration(0); now < 2*openTimeout; now = s.due {
		switch d := mustDecode(t, sent(now, s.poll)[0]); d.kind {
		case kindSeek:
			s.receive(now, mustDecode(t, alive.offer(now, agentAddr, d)))
		case kindOpen:
			taken, accept := alive.accept(now, agentAddr, d)
			if taken == nil {
				continue
			}
			forged := append(bytes.Clone(accept[:len(accept)-1]), ^accept[len(accept)-1])
			if now < openTimeout || s.receive(now, mustDecode(t, forged)) != nil || s.receive(now, mustDecode(t, accept)) == nil {
				t.Errorf("at %v it took the wrong accept", now)
			}
			return
		}
	}
	t.Error("it stayed with the dead gateway")
}
