package member

import (
	"net/netip"

	"github.com/groupserver/groupserver/internal/wire"
)

// router implements link.Link: it encodes messages and finds their addresses.
type router struct {
	member  *Member
	scratch []byte
	// heardFrom stands in for the address of a replica that is configured with none here.
	heardFrom map[string]netip.AddrPort
}

func newRouter(m *Member) router {
	return router{member: m, heardFrom: map[string]netip.AddrPort{}}
}

func (r *router) learn(name string, addr netip.AddrPort) {
	if _, known := r.heardFrom[name]; !known && len(r.heardFrom) >= 4*wire.MaxContacts {
		clear(r.heardFrom)
	}
	r.heardFrom[name] = addr
}

func (r *router) addrOf(name string) netip.AddrPort {
	if addr, ok := r.member.cfg.Network.Lookup(name); ok {
		return addr
	}
	return r.heardFrom[name]
}

func (r *router) encode(message wire.Message) []byte {
	r.scratch = wire.Encode(r.scratch, wire.Header{Group: r.member.cfg.Group, From: uint64(r.member.self.ID)}, message)
	return r.scratch
}

func (r *router) queue(to netip.AddrPort, datagram []byte) {
	if to.IsValid() {
		r.member.cfg.Network.Queue(to, datagram)
	}
}

func (r *router) ToReplica(to wire.Replica, message wire.Message) {
	r.queue(r.addrOf(to.Name), r.encode(message))
}

func (r *router) ToView(view *wire.View, message wire.Message) {
	if len(view.Members) == 1 {
		return
	}
	datagram := r.encode(message)
	if t, ok := message.(*wire.Token); ok && r.member.cfg.Multicast.IsValid() && !avoidsMulticast(t) {
		r.queue(r.member.cfg.Multicast, datagram)
		return
	}
	// The successor first, since the ring waits for it alone.
	own := view.Seat(r.member.self.ID)
	for step := 1; step < len(view.Members); step++ {
		r.queue(r.addrOf(view.Members[(own+step)%len(view.Members)].Name), datagram)
	}
}

func (r *router) ToSender(to wire.SenderID, message wire.Message) {
	if route := r.member.senders.routes[to]; route != nil {
		r.queue(route.addr, r.encode(message))
	}
}
