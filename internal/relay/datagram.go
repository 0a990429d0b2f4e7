package relay

import (
	"bytes"

	"github.com/groupserver/groupserver/internal/service"
	"github.com/groupserver/groupserver/internal/wire"
)

const magic = "GT"

type datagramKind uint8

const (
	// datagramFeed (floor, offset, data) is part of the feed. With no data it is a poll.
	datagramFeed datagramKind = iota + 1
	// datagramPlan (floor, epoch, size, offset, data) is part of the receiver's encoded branch.
	datagramPlan
	// datagramAck (ack) answers both.
	datagramAck
)

// datagram is what gateways send each other: the magic, the version, the kind, the
// group, both identities, the fields of its kind, and a CRC-32C.
type datagram struct {
	kind  datagramKind
	group wire.GroupID
	// to keeps a gateway from taking what was meant for an earlier one at its address.
	from, to service.SenderID

	floor, epoch, size, offset uint64
	data                       []byte

	ack ack
}

// ack is all that a child has to say, so the newest makes up for any that were lost.
type ack struct {
	serial uint64
	standing
	received uint64   // the feed's first missing byte; it goes back when an entry proves damaged
	plan     progress // the epoch of the branch that is arriving, and its first missing byte
	missing  []wire.Span
}

// IsDatagram tells the tree's datagrams from the group's, which share a gateway's socket.
func IsDatagram(b []byte) bool { return bytes.HasPrefix(b, []byte(magic)) }

// encode writes the datagram over buf.
func (d *datagram) encode(buf []byte) []byte {
	b := wire.AppendFixed(append(append(buf[:0], magic...), version, byte(d.kind)), d.group)
	b = wire.AppendUint(wire.AppendUint(b, d.from), d.to)
	switch d.kind {
	case datagramFeed:
		b = append(wire.AppendUint(wire.AppendUint(b, d.floor), d.offset), d.data...)
	case datagramPlan:
		b = wire.AppendUint(wire.AppendUint(b, d.floor), d.epoch)
		b = append(wire.AppendUint(wire.AppendUint(b, d.size), d.offset), d.data...)
	case datagramAck:
		b = d.ack.appendTo(b)
	}
	return wire.EndDatagram(b)
}

// decodeDatagram reads a datagram. Its data aliases b.
func decodeDatagram(b []byte) (datagram, error) {
	body, err := wire.OpenDatagram(b, magic, version, len(magic)+1)
	if err != nil {
		return datagram{}, err
	}
	r := wire.NewReader(body[len(magic)+1:])
	d := datagram{kind: datagramKind(r.UpTo(uint64(datagramAck))), group: wire.GroupID(r.Fixed()), from: readID(&r), to: readID(&r)}
	switch d.kind {
	case datagramFeed:
		d.floor, d.offset, d.data = readNumber(&r), readNumber(&r), r.Rest()
	case datagramPlan:
		d.floor, d.epoch, d.size, d.offset, d.data = readNumber(&r), readNumber(&r), r.UpTo(maxBranchBytes), readNumber(&r), r.Rest()
		r.Require(len(d.data) > 0 && d.offset+uint64(len(d.data)) <= d.size)
	case datagramAck:
		d.ack = readAck(&r)
	default:
		r.Require(false)
	}
	return d, r.Finish()
}

func (a *ack) appendTo(b []byte) []byte {
	b = wire.AppendUint(a.standing.appendTo(wire.AppendUint(b, a.serial)), a.received)
	b = wire.AppendUint(wire.AppendUint(b, a.plan.epoch), a.plan.offset)
	return wire.AppendList(b, a.missing, func(s wire.Span, b []byte) []byte {
		return wire.AppendUint(wire.AppendUint(b, s.Start), s.End-s.Start)
	})
}

func readAck(r *wire.Reader) ack {
	a := ack{serial: readNumber(r), standing: readStanding(r), received: readNumber(r)}
	a.plan = progress{readNumber(r), r.UpTo(maxBranchBytes)}
	a.missing = wire.ReadList(r, wire.MaxSpans, func(r *wire.Reader) wire.Span {
		start := readNumber(r)
		return wire.Span{Start: start, End: start + readNumber(r)}
	})
	return a
}
