package udplink

import (
	"container/list"
	"net/netip"
	"sync"
	"time"

	"github.com/groupserver/groupserver/internal/secret"
	"github.com/groupserver/groupserver/internal/transport"
)

// Listener is where a gateway hears agents.
type Listener struct {
	at       *endpoint // its lock guards all below
	acceptor *acceptor
	pace     pace
	peers    map[peerKey]*peer
	halfOpen list.List // of those peers that have yet to show the keys, oldest first
	closed   bool

	maxHalfOpen, maxConnections int // fields so that tests can lower them
}

// peerKey includes the address, since that is what the handshake has proven.
type peerKey struct {
	addr netip.AddrPort
	id   connID
}

type peer struct {
	*Conn
	accept  []byte        // the answer to a repeated open
	waiting *list.Element // in halfOpen; nil once the agent has shown the keys
	touched bool          // by the batch being read
}

// Listen binds the address, or joins it if it is a multicast one.
func Listen(config Config) (*Listener, error) {
	socket, multicast := config.multicast()
	if socket.Join = multicast; !multicast {
		socket.Bind = config.Addr
	}
	at, err := openEndpoint(socket)
	if err != nil {
		return nil, err
	}
	return &Listener{
		at: at, acceptor: newAcceptor(systemRandom), peers: map[peerKey]*peer{},
		maxHalfOpen: maxHalfOpen, maxConnections: maxConnections,
	}, nil
}

// Addr is where agents send.
func (l *Listener) Addr() netip.AddrPort {
	if group := l.at.socket.Group(); group.IsValid() {
		return group
	}
	return l.at.socket.LocalAddr()
}

// Serve gives each new connection to take, which must not block, until Close. It answers
// new agents only while ready says so, and proves to them that it holds the secrets, if
// those are not nil. Call it once.
func (l *Listener) Serve(secrets *secret.Keyring, ready func() bool, take func(*Conn)) {
	l.at.Lock()
	l.acceptor.prover.secrets = secrets
	l.at.Unlock()
	multicast := l.at.socket.Group().IsValid()
	l.at.socket.Serve(func(batch []transport.Datagram) {
		// With multicast, the other socket is only for answering, and other interfaces reach it.
		if len(batch) > 0 && batch[0].Multicast == multicast {
			for _, c := range l.receive(batch, sync.OnceValue(ready)) {
				take(c)
			}
		}
	})
}

func (l *Listener) receive(batch []transport.Datagram, ready func() bool) (opened []*Conn) {
	l.at.Lock()
	defer l.at.Unlock()
	now := l.at.now()
	var touched []*peer
	for _, raw := range batch {
		d, err := decode(raw.Data)
		if err != nil {
			continue
		}
		key := peerKey{raw.From, d.id}
		switch p := l.peers[key]; {
		case p == nil:
			l.greet(now, key, &d, ready)
		case d.kind == kindOpen && p.waiting != nil && l.acceptor.offered(now, raw.From, &d):
			p.send(p.accept)
		case d.kind == kindSealed:
			if p.session.receive(now, &d); p.waiting != nil && !p.session.mute && l.admit(p) {
				opened = append(opened, p.Conn)
			}
			if !p.touched {
				p.touched, touched = true, append(touched, p)
			}
		}
	}
	for _, p := range touched { // One report answers the whole batch.
		p.touched = false
		p.step()
	}
	return opened
}

func (l *Listener) full() bool { return len(l.peers)-l.halfOpen.Len() >= l.maxConnections }

// greet answers a stranger. Most sealed datagrams that come here are for other gateways.
func (l *Listener) greet(now time.Duration, key peerKey, d *datagram, ready func() bool) {
	switch {
	case d.kind != kindSeek && d.kind != kindOpen, key.addr.Addr().IsMulticast(), l.closed, l.full(), !ready():
	case d.kind == kindSeek:
		l.at.queue(key.addr, l.acceptor.offer(now, key.addr, d))
	case l.acceptor.offered(now, key.addr, d) && l.pace.allow(now, key.addr.Addr()):
		if s, accept := l.acceptor.accept(now, d); s != nil {
			l.addHalfOpen(key, &peer{Conn: newConn(l.at, s, key.addr), accept: accept})
		}
	}
}

// addHalfOpen displaces the oldest at the bound. A real agent is done in one round trip, so that is seldom one.
func (l *Listener) addHalfOpen(key peerKey, p *peer) {
	if l.halfOpen.Len() >= l.maxHalfOpen {
		l.halfOpen.Front().Value.(*peer).closeLocked()
	}
	l.peers[key], p.waiting = p, l.halfOpen.PushBack(p)
	p.forget = func() {
		l.stopWaiting(p)
		delete(l.peers, key)
	}
	p.send(p.accept)
	p.step()
}

// admit makes a half-open connection whole, or closes it if others have taken the room meanwhile.
func (l *Listener) admit(p *peer) bool {
	if l.full() {
		p.closeLocked()
		return false
	}
	l.stopWaiting(p)
	return true
}

func (l *Listener) stopWaiting(p *peer) {
	if p.waiting != nil {
		l.halfOpen.Remove(p.waiting)
		p.waiting, p.accept = nil, nil
	}
}

// Close closes every connection, and makes Serve return.
func (l *Listener) Close() {
	l.at.Lock()
	l.closed = true
	for _, p := range l.peers {
		p.closeLocked()
	}
	l.at.Unlock()
	l.at.socket.Close()
}
