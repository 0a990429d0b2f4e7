package udplink

import (
	"net/netip"
	"sync"
	"time"

	"github.com/groupserver/groupserver/internal/transport"
)

// Listener is where a gateway hears agents.
type Listener struct {
	at       *endpoint // its lock guards all below
	acceptor *acceptor
	peers    map[peerKey]*peer
	closed   bool
}

// peerKey includes the address, since that is what the handshake has proven.
type peerKey struct {
	addr netip.AddrPort
	id   connID
}

type peer struct {
	*Conn
	accept  []byte // the answer to a repeated open; nil once the agent has the keys
	touched bool   // by the batch being read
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
	return &Listener{at: at, acceptor: newAcceptor(systemRandom), peers: map[peerKey]*peer{}}, nil
}

// Addr is where agents send.
func (l *Listener) Addr() netip.AddrPort {
	if group := l.at.socket.Group(); group.IsValid() {
		return group
	}
	return l.at.socket.LocalAddr()
}

// Serve gives each new connection to take, which must not block, until Close. It answers
// new agents only while ready says so. Call it once.
func (l *Listener) Serve(ready func() bool, take func(*Conn)) {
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
		case d.kind == kindOpen && p.accept != nil:
			p.send(p.accept)
		case d.kind == kindSealed:
			if p.session.receive(now, &d); p.accept != nil && !p.session.mute {
				p.accept, opened = nil, append(opened, p.Conn)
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

// greet answers a stranger. Most sealed datagrams that come here are for other gateways.
func (l *Listener) greet(now time.Duration, key peerKey, d *datagram, ready func() bool) {
	if d.kind != kindSeek && d.kind != kindOpen || key.addr.Addr().IsMulticast() || l.closed || len(l.peers) >= maxConnections || !ready() {
		return
	}
	if d.kind == kindSeek {
		l.at.socket.Queue(key.addr, l.acceptor.offer(now, key.addr, d))
	} else if s, accept := l.acceptor.accept(now, key.addr, d); s != nil {
		p := &peer{Conn: newConn(l.at, s, key.addr), accept: accept}
		p.forget = func() { delete(l.peers, key) }
		l.peers[key] = p
		p.send(accept)
		p.step()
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
