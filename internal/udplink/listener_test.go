package udplink

import (
	"bytes"
	"net/netip"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/transport"
)

// bench is a listener whose datagrams the test brings and takes, so that none reaches a network.
type bench struct {
	*Listener
	t       *testing.T
	ready   bool
	answers map[netip.AddrPort][][]byte // under the listener's lock
	opened  []*Conn
	agents  byte
}

func newBench(t *testing.T) *bench {
	b := &bench{Listener: must(Listen(Config{Addr: "127.0.0.1:0"})), t: t, ready: true, answers: map[netip.AddrPort][][]byte{}}
	b.acceptor = acceptorWith(seeded(0), sampleSecret, newSecret(), newSecret(), newSecret())
	b.at.queue = func(to netip.AddrPort, data []byte) { b.answers[to] = append(b.answers[to], bytes.Clone(data)) }
	t.Cleanup(b.Close)
	return b
}

// hear returns all that was sent to the address since it was last heard from.
func (b *bench) hear(from netip.AddrPort, data []byte) []byte {
	b.opened = append(b.opened, b.receive([]transport.Datagram{{From: from, Data: data}}, func() bool { return b.ready })...)
	b.at.Lock()
	defer b.at.Unlock()
	defer delete(b.answers, from)
	return bytes.Join(b.answers[from], nil)
}

func (b *bench) expect(halfOpen, whole int) {
	b.t.Helper()
	b.at.Lock()
	defer b.at.Unlock()
	if b.halfOpen.Len() != halfOpen || len(b.peers) != halfOpen+whole {
		b.t.Fatalf("%d of %d connections are half-open, want %d of %d", b.halfOpen.Len(), len(b.peers), halfOpen, halfOpen+whole)
	}
}

// visitor is an agent that has the first two datagrams of its handshake, and the third once it is accepted.
type visitor struct {
	*seeker
	addr               netip.AddrPort
	seek, open, sealed []byte
}

func (b *bench) offered() *visitor {
	b.agents++
	v := &visitor{seeker: newSeeker(seeded(b.agents), keysOf(sampleSecret)), addr: netip.AddrPortFrom(netip.AddrFrom4([4]byte{192, 0, 2, b.agents}), 5000)}
	v.seek = sent(0, v.poll)[0]
	v.receive(0, mustDecode(b.t, b.hear(v.addr, v.seek)), func(open []byte) { v.open = open })
	return v
}

func (b *bench) accepted() *visitor {
	v := b.offered()
	s := v.receive(0, mustDecode(b.t, b.hear(v.addr, v.open)), discard)
	s.write([]byte("once"))
	v.sealed = sent(0, s.poll)[0]
	return v
}

func TestOnlyAProvenAddressCostsMemory(t *testing.T) {
	b := newBench(t)
	v := b.offered()
	for _, data := range samples(t) {
		b.hear(v.addr, data)
	}
	b.hear(agentAddr, v.open)
	b.ready = false
	b.hear(v.addr, v.open)
	b.expect(0, 0)
	b.ready = true
	if first, again := b.hear(v.addr, v.open), b.hear(v.addr, v.open); !bytes.Equal(first, again) {
		t.Error("a repeated open got another accept")
	}
	b.expect(1, 0)
}

func TestNoDatagramWithoutTheKeysEarnsMoreThanItself(t *testing.T) {
	b := newBench(t)
	v := b.accepted()
	for _, whole := range [][]byte{v.seek, v.open, v.sealed} {
		for i := range whole {
			altered := bytes.Clone(whole)
			altered[i] ^= 1
			for _, data := range [][]byte{altered, whole[:i]} {
				for _, from := range []netip.AddrPort{v.addr, agentAddr} {
					if answer := b.hear(from, data); len(answer) > len(data) || len(b.opened) > 0 {
						t.Fatalf("%x earned %d bytes and %d connections", data, len(answer), len(b.opened))
					}
				}
			}
		}
	}
}

func TestAReplayedConversationOpensNothing(t *testing.T) {
	b := newBench(t)
	v := b.accepted()
	replay := func() {
		for _, data := range [][]byte{v.seek, v.open, v.sealed} {
			b.hear(v.addr, data)
			b.hear(agentAddr, data)
		}
	}
	replay()
	replay()
	if len(b.opened) != 1 || b.opened[0].Buffered() != len("once") {
		t.Fatalf("%d connections", len(b.opened))
	}
	b.opened[0].Close()
	replay()
	b.acceptor = acceptorWith(seeded(200), sampleSecret) // as after a restart
	replay()
	if len(b.opened) != 1 {
		t.Errorf("%d connections", len(b.opened))
	}
}

func TestHalfOpenHandshakesAreBoundedAndLockNobodyOut(t *testing.T) {
	b := newBench(t)
	b.maxHalfOpen, b.maxConnections = 4, 2
	settled := b.accepted()
	b.hear(settled.addr, settled.sealed)
	displaced := b.accepted()
	for range 2 * b.maxHalfOpen {
		b.accepted()
	}
	b.expect(4, 1)
	newcomer, late := b.accepted(), b.accepted()
	for _, v := range []*visitor{displaced, newcomer, late} {
		b.hear(v.addr, v.sealed)
	}
	b.expect(2, 2)
	if len(b.opened) != 2 || b.peers[peerKey{newcomer.addr, newcomer.id}].Conn != b.opened[1] || len(b.hear(agentAddr, late.seek)) > 0 {
		t.Errorf("%d connections, or the wrong ones, or a full listener made an offer", len(b.opened))
	}
}

func TestAHostBeyondItsPaceHoldsUpNoOther(t *testing.T) {
	b := newBench(t)
	greedy := b.offered()
	for b.pace.allow(time.Hour, greedy.addr.Addr()) { // So far ahead that no pause of this test pays it off.
	}
	if len(b.hear(greedy.addr, greedy.open)) > 0 {
		t.Error("it was answered")
	}
	b.accepted()
	b.expect(1, 0)
}

func TestPace(t *testing.T) {
	var p pace
	host, allowed := agentAddr.Addr(), 0
	for now := time.Duration(0); now <= time.Second; now += handshakeEvery / 10 {
		for i := 0; i < maxHalfOpen && p.allow(now, host); i++ {
			allowed++
		}
	}
	if allowed != handshakeBurst+int(time.Second/handshakeEvery) {
		t.Errorf("%d handshakes in a second", allowed)
	}
	for host = netip.MustParseAddr("2001:db8::"); allowed < 3*maxPacedHosts; allowed++ {
		if host = host.Next(); !p.allow(0, host) || len(p.paidAt) > maxPacedHosts {
			t.Fatalf("%s was refused, or %d hosts are kept", host, len(p.paidAt))
		}
	}
}
