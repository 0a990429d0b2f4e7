package transport

import (
	"errors"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"
)

// Knocker finds out whether a UDP port is closed. A knock is an empty datagram from a
// connected socket, since only such a socket is told of the host's refusal.
type Knocker struct {
	refused func(netip.AddrPort)
	slots   chan struct{}
	waiting sync.WaitGroup
}

// NewKnocker returns a Knocker that calls refused, on another goroutine, for each refusal.
func NewKnocker(refused func(netip.AddrPort)) *Knocker {
	return &Knocker{refused: refused, slots: make(chan struct{}, maxKnocks)}
}

// Knock does not wait. Silence says nothing: the host may be down, or its refusals filtered.
func (k *Knocker) Knock(to netip.AddrPort) {
	select {
	case k.slots <- struct{}{}:
	default:
		return
	}
	k.waiting.Go(func() {
		if refuses(to) {
			k.refused(to)
		}
		<-k.slots
	})
}

// Close waits for the knocks that are under way. No other may follow.
func (k *Knocker) Close() { k.waiting.Wait() }

func refuses(to netip.AddrPort) bool {
	conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(to))
	if err != nil {
		return false
	}
	defer conn.Close()
	if err = conn.SetDeadline(time.Now().Add(knockLasts)); err == nil {
		_, err = conn.Write(nil)
	}
	if err == nil {
		_, err = conn.Read(make([]byte, 1))
	}
	return errors.Is(err, errRefused)
}

func withoutKnocks(handle func([]Datagram)) func([]Datagram) {
	return func(batch []Datagram) {
		handle(slices.DeleteFunc(batch, func(d Datagram) bool { return len(d.Data) == 0 }))
	}
}
