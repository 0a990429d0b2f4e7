package udplink

import (
	"net/netip"
	"time"
)

// pace limits each host's handshakes. They cost a hundred times what other datagrams do,
// and each takes a place among the half-open.
type pace struct {
	paidAt map[netip.Addr]time.Duration // when a host's handshakes so far are paid off
}

func (p *pace) allow(now time.Duration, host netip.Addr) bool {
	paidAt, known := p.paidAt[host]
	if paidAt = max(paidAt, now) + handshakeEvery; paidAt > now+handshakeBurst*handshakeEvery {
		return false
	}
	// To forget all is lenient, but to refuse new hosts would let one with many addresses lock them out.
	if p.paidAt == nil || !known && len(p.paidAt) >= maxPacedHosts {
		p.paidAt = map[netip.Addr]time.Duration{}
	}
	p.paidAt[host] = paidAt
	return true
}
