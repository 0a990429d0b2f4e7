package sim

import (
	"net/netip"
	"slices"
	"time"

	"github.com/groupserver/groupserver/internal/causal"
	"github.com/groupserver/groupserver/internal/relay"
	"github.com/groupserver/groupserver/internal/timing"
	"github.com/groupserver/groupserver/internal/wire"
)

// multicastGroup exists in this fake network alone.
var multicastGroup = netip.MustParseAddrPort("239.0.0.1:7000")

// maxLinkQueue is how long a datagram may wait on a slow link before it is dropped.
const maxLinkQueue = 50 * time.Millisecond

type datagram struct {
	from      netip.AddrPort
	multicast bool
	data      []byte
}

// sentMessage is a datagram as the checks see it.
type sentMessage struct {
	wire.Header
	message   wire.Message
	multicast bool
}

type path struct{ from, to *host }

type network struct {
	world   *world
	hosts   []*host // machines
	sockets map[netip.AddrPort]*host
	addrs   int
	delay   time.Duration
	cut     map[path]bool
	noCast  bool    // multicast goes nowhere
	loss    float64 // these three are chances for each datagram
	double  float64
	reorder float64
}

func (n *network) addHost(name string) *host {
	h := n.addSocket(&host{name: name})
	h.machine = h
	n.hosts = append(n.hosts, h)
	return h
}

func (n *network) addSocket(machine *host) *host {
	h := &host{world: n.world, name: machine.name, machine: machine, timerAt: timing.Never}
	n.readdress(h)
	return h
}

// readdress gives a socket an address that none has had.
func (n *network) readdress(h *host) {
	delete(n.sockets, h.addr)
	n.addrs++
	h.addr = netip.AddrPortFrom(netip.AddrFrom4([4]byte{192, 0, 2, byte(n.addrs)}), uint16(7000+n.addrs>>8))
	n.sockets[h.addr] = h
}

func (n *network) group() netip.AddrPort {
	if n.world.multicast {
		return multicastGroup
	}
	return netip.AddrPort{}
}

func (n *network) send(from *host, to netip.AddrPort, data []byte) {
	w := n.world
	d := datagram{from.addr, to == multicastGroup, slices.Clone(data)}
	if relay.IsDatagram(data) || causal.Owns(data) {
		if target := n.sockets[to]; target != nil && (w.onSide == nil || w.onSide(from, target, d.data)) {
			n.carry(from, target, d)
		}
		return
	}
	header, message, err := wire.Decode(d.data)
	if err != nil || len(data) > wire.MaxDatagram {
		w.fail("datagram", "%s sent %d bytes that do not decode or fit: %v", from.name, len(data), err)
	}
	sent := sentMessage{header, message, d.multicast}
	w.rules.observe(from, sent)
	if w.onSend != nil {
		w.onSend(from, sent)
	}
	if d.multicast {
		for _, r := range w.replicas {
			if !n.noCast {
				n.carry(from, r.host, d)
			}
		}
	} else if target := n.sockets[to]; target != nil {
		n.carry(from, target, d)
	}
}

func (n *network) carry(source, target *host, d datagram) {
	w, from, to := n.world, source.machine, target.machine
	if n.cut[path{from, to}] || w.chance(n.loss) {
		return
	}
	delay := n.delay + from.extraDelay + to.extraDelay
	if to.bandwidth > 0 {
		start := max(to.linkFreeAt, w.now)
		if start-w.now > maxLinkQueue {
			return
		}
		to.linkFreeAt = start + time.Duration(len(d.data))*time.Second/time.Duration(to.bandwidth)
		delay += to.linkFreeAt - w.now
	}
	if w.chance(n.reorder) {
		delay += w.upTo(pick(w, time.Millisecond, time.Millisecond, 10*time.Millisecond, 300*time.Millisecond))
	}
	w.after(delay, func() { target.arrive(d) })
	if w.chance(n.double) {
		w.after(delay+w.upTo(pick(w, time.Millisecond, 50*time.Millisecond, 3*time.Second)), func() { target.arrive(d) })
	}
}

// sever cuts one direction.
func (n *network) sever(from, to *host) {
	if n.cut == nil {
		n.cut = map[path]bool{}
	}
	n.cut[path{from, to}] = true
}

// isolate cuts a side off from all other hosts, both ways.
func (n *network) isolate(side ...*host) {
	for _, inside := range side {
		for _, outside := range n.hosts {
			if !slices.Contains(side, outside) {
				n.sever(inside, outside)
				n.sever(outside, inside)
			}
		}
	}
}

func (n *network) heal() {
	n.cut, n.noCast, n.loss, n.double, n.reorder = nil, false, 0, 0, 0
	for _, h := range n.hosts {
		h.extraDelay, h.bandwidth = 0, 0
	}
}
