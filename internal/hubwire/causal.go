package hubwire

import (
	"errors"
	"math"
	"net/netip"

	"github.com/groupserver/groupserver/internal/wire"
)

var errCausalFields = errors.New("a causal channel keeps no events and has no offsets; leave out if_offset, ttl_ms and key")

// CheckCausal says, in words for a client, why a publish does not suit a causal channel.
func (q *Request) CheckCausal() error {
	if q.HasExpected || q.HasTTL || len(q.Key) > 0 {
		return errCausalFields
	}
	return nil
}

// Peer is a gateway that takes part in causal channels.
type Peer struct {
	ID   uint64 // the version that admitted it
	Addr netip.AddrPort
}

func (p Peer) appendTo(b []byte) []byte { return AppendAddr(wire.AppendUint(b, p.ID), p.Addr) }

func readPeer(r *wire.Reader) Peer { return Peer{uint64(r.Int()), ReadAddr(r)} }

// AppendAddr appends a valid address. Its zone is left out, since that means nothing on another host.
func AppendAddr(b []byte, addr netip.AddrPort) []byte {
	return wire.AppendUint(wire.AppendBytes(b, addr.Addr().AsSlice()), int(addr.Port()))
}

// ReadAddr reads what AppendAddr wrote.
func ReadAddr(r *wire.Reader) netip.AddrPort {
	ip, ok := netip.AddrFromSlice(r.Bytes())
	r.Require(ok)
	return netip.AddrPortFrom(ip, uint16(r.UpTo(math.MaxUint16)))
}

// CausalEvent is the body of an event that gateways pass to each other. Its Offset and Pos are zero.
type CausalEvent struct {
	Channel     []byte
	Incarnation uint64
	Event
}

// Append appends the encoded event to b.
func (e *CausalEvent) Append(b []byte) []byte {
	return e.Event.Append(wire.AppendUint(wire.AppendBytes(append(b, version), e.Channel), e.Incarnation))
}

// Decode replaces e with the event in b, or returns wire.ErrMalformed.
func (e *CausalEvent) Decode(b []byte) error {
	r := wire.NewReader(b)
	r.Require(r.Uint() == version)
	*e = CausalEvent{Channel: r.Bytes(), Incarnation: r.Uint()}
	e.read(&r)
	r.Require(e.Incarnation != 0 && e.Offset == 0 && e.Pos == 0)
	return r.Finish()
}
