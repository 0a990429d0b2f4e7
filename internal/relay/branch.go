package relay

import (
	"iter"
	"math"
	"math/bits"
	"net/netip"

	"github.com/groupserver/groupserver/internal/service"
	"github.com/groupserver/groupserver/internal/wire"
)

// seat is one member in a plan.
type seat struct {
	id   service.SenderID
	addr netip.AddrPort
	down bool // the group feeds it directly, so nobody waits for it
}

// branch is a binomial tree, written as a list that begins with its top. The seats
// from 2^k up to 2^(k+1) are reached in step k+1, each from the seat 2^k before it.
// So relays come first, and a seat that is added at the end moves no other.
type branch []seat

// children yields the branches below the top, in the order in which it serves them: the largest first.
func (b branch) children() iter.Seq[branch] {
	return func(yield func(branch) bool) {
		for first := 1; first < len(b); first *= 2 {
			child := make(branch, 0, len(b)/(2*first)+1)
			for i := first; i < len(b); i += 2 * first {
				child = append(child, b[i])
			}
			if !yield(child) {
				return
			}
		}
	}
}

// steps is ⌈log2 n⌉: how many sends in a row bring a message from the top to all n seats.
func steps(n int) int { return bits.Len(uint(max(n, 1) - 1)) }

// relayCount is how many of n seats have children. It is never more than half.
func relayCount(n int) int {
	if n < 2 {
		return 0
	}
	lastStep := 1 << (steps(n) - 1)
	return max(n-lastStep, lastStep/2)
}

func (b branch) appendTo(buf []byte) []byte { return wire.AppendList(buf, b, seat.appendTo) }

func readBranch(r *wire.Reader) branch {
	b := wire.ReadList(r, maxMembers, readSeat)
	r.Require(len(b) > 0)
	return b
}

func (s seat) appendTo(b []byte) []byte {
	b = wire.AppendBytes(wire.AppendUint(b, s.id), s.addr.Addr().AsSlice())
	return wire.AppendBool(wire.AppendUint(b, int(s.addr.Port())), s.down)
}

func readSeat(r *wire.Reader) seat {
	id := readID(r)
	ip, ok := netip.AddrFromSlice(r.Bytes())
	r.Require(ok && id != 0)
	return seat{id: id, addr: netip.AddrPortFrom(ip, uint16(r.UpTo(math.MaxUint16))), down: r.Bool()}
}
