// Package side is how a gateway reaches other gateways: through the socket on which it reaches
// the group, so that this traffic is sealed like the group's, and needs no setting.
package side

import (
	"context"
	"iter"
	"net/netip"

	"github.com/groupserver/groupserver/internal/wire"
)

// Identity is a registered sender, and where others reach it.
type Identity struct {
	Group wire.GroupID
	ID    wire.SenderID
	Addr  netip.AddrPort
}

// Datagram is one that a gateway has sent to this one.
type Datagram struct {
	From netip.AddrPort
	Data []byte
}

// Socket is a sender's socket, apart from the group's own traffic.
type Socket interface {
	// Listen waits until the sender has registered. From then on receive gets the datagrams
	// that are not the group's, a batch at a time. They are valid during the call.
	Listen(ctx context.Context, receive func([]Datagram)) (Identity, error)
	// Transmit sends a batch, and loses what cannot go.
	Transmit(b *Batch)
}

// Batch is copies of datagrams to send. The zero value is empty.
type Batch struct {
	bytes []byte
	items []item
}

type item struct {
	to  netip.AddrPort
	end int
}

// maxSpare is the most memory that a batch keeps for the next.
const maxSpare = 256 << 10

// Queue adds a datagram.
func (b *Batch) Queue(to netip.AddrPort, datagram []byte) {
	b.bytes = append(b.bytes, datagram...)
	b.items = append(b.items, item{to, len(b.bytes)})
}

// All yields each datagram and its destination, in order.
func (b *Batch) All() iter.Seq2[netip.AddrPort, []byte] {
	return func(yield func(netip.AddrPort, []byte) bool) {
		start := 0
		for _, it := range b.items {
			if !yield(it.to, b.bytes[start:it.end:it.end]) {
				return
			}
			start = it.end
		}
	}
}

// Reset empties the batch.
func (b *Batch) Reset() {
	if cap(b.bytes) > maxSpare {
		*b = Batch{}
	}
	b.bytes, b.items = b.bytes[:0], b.items[:0]
}
