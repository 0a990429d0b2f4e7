package causal

import (
	"bytes"

	"github.com/groupserver/groupserver/internal/wire"
)

// A datagram is the magic, its format, its kind, a header, one message, and a CRC-32C of all that.
const (
	magic          = "GC"
	datagramFormat = 1
	prefixSize     = len(magic) + 2
	maxNumber      = 1 << 60 // as wire.Reader.Int has it
)

// Owns tells a datagram for Node.Receive from the group's, so that both can share a socket.
func Owns(datagram []byte) bool { return bytes.HasPrefix(datagram, []byte(magic)) }

type header struct {
	group    wire.GroupID
	from, to ID // A restarted gateway may have its predecessor's address.
	// The sender's own, as Node describes them.
	version, finished, retired Version
}

func encode(buf []byte, h header, m message) []byte {
	b := wire.AppendFixed(append(append(buf[:0], magic...), datagramFormat, byte(m.kind())), h.group)
	b = wire.AppendUint(wire.AppendUint(b, h.from), h.to)
	b = wire.AppendUint(wire.AppendUint(wire.AppendUint(b, h.version), h.finished), h.retired)
	b = m.appendTo(b)
	return wire.EndDatagram(b)
}

// decode reads a datagram. The bytes of a chunk alias it.
func decode(datagram []byte) (header, message, error) {
	body, err := wire.OpenDatagram(datagram, magic, datagramFormat, prefixSize)
	if err != nil {
		return header{}, nil, err
	}
	r := wire.NewReader(body[prefixSize:])
	h := header{wire.GroupID(r.Fixed()), readID(&r), readID(&r), Version(r.Int()), Version(r.Int()), Version(r.Int())}
	r.Require(h.from != h.to && Version(h.from) <= h.version && h.finished <= h.version)
	m := readMessage(kind(body[len(magic)+1]), &r)
	if err := r.Finish(); err != nil {
		return header{}, nil, err
	}
	return h, m, nil
}

func readID(r *wire.Reader) ID {
	id := ID(r.Int())
	r.Require(id != 0)
	return id
}
