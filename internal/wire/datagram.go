// Package wire defines what replicas and senders put in datagrams and in the log.
// Decoding validates, so no datagram reaches an assertion of the protocol.
package wire

import "errors"

const (
	// MaxDatagram passes any IPv6 path unfragmented.
	MaxDatagram = 1200
	// MaxEncoded leaves room in a datagram for a cipher's nonce and tag.
	MaxEncoded = MaxDatagram - 40
	// MaxChunk is the most bytes of a stream in one datagram.
	MaxChunk = MaxEncoded - headerSize - ChecksumSize - 36

	formatVersion = 1
	headerSize    = 20
	magic         = "GR"
)

// ErrVersion says that an intact datagram has a format that this build does not know.
var ErrVersion = errors.New("datagram of another format version")

// Header says whose datagram it is.
type Header struct {
	Group GroupID // zero from a sender that has yet to learn it
	From  uint64  // a ReplicaID, or a sender's Nonce
}

// Message is the content of one datagram.
type Message interface {
	kind() kind
	appendTo(b []byte) []byte
	readFrom(r *Reader)
}

type kind uint8

const (
	kindToken kind = iota + 1
	kindData
	kindWant
	kindOutput
	kindReceipt
	kindHello
	kindReport
	kindBeacon
	kindPropose
	kindAnswer
	kindInstall
	kindInstalled
	kindFetch
	kindPiece
	kindProbe
	kindAck
)

var constructors = [...]func() Message{
	kindToken:     func() Message { return new(Token) },
	kindData:      func() Message { return new(Data) },
	kindWant:      func() Message { return new(Want) },
	kindOutput:    func() Message { return new(Output) },
	kindReceipt:   func() Message { return new(Receipt) },
	kindHello:     func() Message { return new(Hello) },
	kindReport:    func() Message { return new(Report) },
	kindBeacon:    func() Message { return new(Beacon) },
	kindPropose:   func() Message { return new(Propose) },
	kindAnswer:    func() Message { return new(Answer) },
	kindInstall:   func() Message { return new(Install) },
	kindInstalled: func() Message { return new(Installed) },
	kindFetch:     func() Message { return new(Fetch) },
	kindPiece:     func() Message { return new(Piece) },
	kindProbe:     func() Message { return new(Probe) },
	kindAck:       func() Message { return new(Ack) },
}

// IsDatagram tells the group's own datagrams from those of gateways, which share a sender's socket.
func IsDatagram(b []byte) bool { return len(b) >= len(magic) && string(b[:len(magic)]) == magic }

// Encode writes a datagram over buf, and returns it.
func Encode(buf []byte, h Header, m Message) []byte {
	b := append(append(buf[:0], magic...), formatVersion, byte(m.kind()))
	b = m.appendTo(AppendFixed(AppendFixed(b, h.Group), h.From))
	return EndDatagram(b)
}

// Decode reads a datagram. Stream bytes in the message alias it; nothing else does.
func Decode(datagram []byte) (Header, Message, error) {
	body, err := OpenDatagram(datagram, magic, formatVersion, headerSize)
	if err != nil {
		return Header{}, nil, err
	}
	k := int(body[3])
	if k == 0 || k >= len(constructors) {
		return Header{}, nil, ErrMalformed
	}
	r := NewReader(body[4:])
	h := Header{Group: GroupID(r.Fixed()), From: r.Fixed()}
	m := constructors[k]()
	m.readFrom(&r)
	if err := r.Finish(); err != nil {
		return Header{}, nil, err
	}
	return h, m, nil
}

// AppendList appends a count and then each item.
func AppendList[T any](b []byte, items []T, appendItem func(T, []byte) []byte) []byte {
	b = AppendUint(b, len(items))
	for _, item := range items {
		b = appendItem(item, b)
	}
	return b
}

// ReadList reads what AppendList wrote, up to limit items.
func ReadList[T any](r *Reader, limit int, readItem func(*Reader) T) []T {
	n := r.Count(limit)
	if n == 0 {
		return nil
	}
	items := make([]T, n)
	for i := range items {
		items[i] = readItem(r)
	}
	return items
}
