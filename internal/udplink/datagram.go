package udplink

import (
	"crypto/ed25519"
	"encoding/binary"
	"errors"
)

const (
	magic         = "GU"
	formatVersion = 1

	headerSize       = 12
	keySize          = 32
	cookieSize       = 16
	counterSize      = 8
	tagSize          = 16
	sealedHeaderSize = headerSize + counterSize
	// openSize is that of the largest accept, so that a replayed open earns no more than itself.
	openSize = headerSize + keySize + maxSignatures*ed25519.SignatureSize + tagSize
)

var (
	errMalformed = errors.New("malformed datagram")
	errVersion   = errors.New("datagram of another format version")
)

type kind uint8

const (
	kindSeek   kind = iota + 1 // agent: is there a gateway?
	kindOffer                  // gateway: show this cookie
	kindOpen                   // agent: here it is
	kindAccept                 // gateway: here is my key, signed
	kindSealed                 // either: a segment
)

// connID is drawn by the agent. With the agent's address it names a connection.
type connID uint64

// datagram holds the fields of any kind. Its slices alias the bytes that were decoded.
type datagram struct {
	kind    kind
	id      connID
	key     []byte // an X25519 public key
	cookie  []byte
	counter uint64
	clear   []byte // all that comes before sealed
	sealed  []byte // ciphertext and tag
}

func appendHeader(b []byte, k kind, id connID) []byte {
	return binary.BigEndian.AppendUint64(append(append(b, magic...), formatVersion, byte(k)), uint64(id))
}

// encodeSeek fills a datagram, so that the offers of many gateways are still smaller.
func encodeSeek(id connID, key []byte) []byte {
	return append(appendHeader(make([]byte, 0, maxDatagram), kindSeek, id), key...)[:maxDatagram]
}

func encodeOffer(id connID, cookie []byte) []byte {
	return append(appendHeader(nil, kindOffer, id), cookie...)
}

func encodeOpen(id connID, key, cookie []byte) []byte {
	return append(append(appendHeader(make([]byte, 0, openSize), kindOpen, id), key...), cookie...)[:openSize]
}

func decode(b []byte) (d datagram, err error) {
	if len(b) < headerSize || len(b) > maxDatagram || string(b[:len(magic)]) != magic {
		return d, errMalformed
	}
	if b[2] != formatVersion {
		return d, errVersion
	}
	d.kind, d.id = kind(b[3]), connID(binary.BigEndian.Uint64(b[4:]))
	switch body := b[headerSize:]; {
	case d.kind == kindSeek && len(b) == maxDatagram:
		d.key = body[:keySize]
	case d.kind == kindOffer && len(body) >= cookieSize:
		d.cookie = body[:cookieSize]
	case d.kind == kindOpen && len(b) >= openSize:
		d.key, d.cookie = body[:keySize], body[keySize:][:cookieSize]
	case d.kind == kindAccept && len(body) >= keySize+tagSize && len(b) <= openSize:
		d.key, d.clear, d.sealed = body[:keySize], b[:headerSize+keySize], body[keySize:]
	case d.kind == kindSealed && len(body) >= counterSize+tagSize:
		d.counter, d.clear, d.sealed = binary.BigEndian.Uint64(body), b[:sealedHeaderSize], body[counterSize:]
	default:
		return datagram{}, errMalformed
	}
	return d, nil
}
