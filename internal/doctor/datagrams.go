package doctor

import (
	"bytes"
	"slices"

	"github.com/groupserver/groupserver/internal/transport"
	"github.com/groupserver/groupserver/internal/wire"
)

func (s *survey) sendDatagrams() {
	// A batch would pass a filter or a virtual link as one packet, and hide what becomes of each size.
	send := func(p *peer, datagram []byte) {
		s.socket.Queue(p.address, datagram)
		s.socket.Flush()
	}
	for _, p := range s.peers {
		if !p.address.IsValid() {
			continue
		}
		if s.owesCards(p) {
			send(p, s.cardFor(p).encode(0))
			send(p, s.cardFor(p).encode(transport.MaxDatagram))
		}
		if p.isDoctor() {
			continue
		}
		// A hello that names no group earns a report, and registers nothing.
		hello := wire.Encode(nil, wire.Header{From: uint64(p.nonce)}, &wire.Hello{})
		if s.sealer != nil {
			send(p, s.sealer.Seal(nil, p.address, hello))
		}
		if s.sealer == nil || p.stream.outcome == streamOpen {
			send(p, hello)
		}
	}
	if group := s.socket.Group(); group.IsValid() && slices.ContainsFunc(s.peers, (*peer).isDoctor) {
		s.socket.Queue(group, card{From: s.own.From, Run: s.own.Run}.encode(transport.MaxDatagram))
		s.socket.Flush()
	}
}

func (s *survey) owesCards(p *peer) bool {
	return s.seated() && (p.isDoctor() || s.round > quietRounds && !p.isReplica())
}

func (s *survey) receive(batch []transport.Datagram) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, d := range batch {
		switch c, isCard := decodeCard(d.Data); {
		case isCard && d.Multicast:
			s.takeCard(c, byMulticast)
		case isCard && len(d.Data) == transport.MaxDatagram:
			s.takeCard(c, byLarge)
		case isCard:
			s.takeCard(c, bySmall)
		case !d.Multicast && !s.takeReport(d.Data, true) && s.sealer != nil:
			s.openSealed(d)
		}
	}
}

func (s *survey) openSealed(d transport.Datagram) {
	content, reply, _ := s.sealer.Open(d.From, bytes.Clone(d.Data)) // What is not ours says nothing.
	if reply.Data != nil && slices.ContainsFunc(s.peers, func(p *peer) bool { return p.address == reply.To }) {
		s.socket.Queue(reply.To, reply.Data)
		s.socket.Flush()
	}
	s.takeReport(content, false)
}

func (s *survey) takeReport(datagram []byte, unsealed bool) bool {
	header, message, _ := wire.Decode(datagram) // The message is nil then.
	report, ok := message.(*wire.Report)
	for _, p := range s.peers {
		if ok && p.nonce == report.Nonce {
			p.replica, p.heard = replicaWord{&report.Status, header.Group, max(p.replica.window, report.Window), unsealed}, true
		}
	}
	return ok
}
