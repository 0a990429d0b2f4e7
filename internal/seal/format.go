package seal

import (
	"crypto/aes"
	"crypto/cipher"
	"encoding/binary"

	"github.com/groupserver/groupserver/internal/secret"
)

// A sealed datagram is: a version (1 byte), a kind (1), a counter (6, big-endian), the lane's name (16),
// the encrypted content, and a tag (16). The first 12 bytes are the nonce, and all 24 are authenticated.
const (
	// Overhead is how many bytes sealing adds.
	Overhead = headerSize + tagSize

	formatVersion = 0x81 // Its high bit sets it apart from a datagram that is not sealed.
	headerSize    = 24
	nonceSize     = 12
	tagSize       = 16
)

type kind uint8

const (
	kindData      kind = iota + 1
	kindChallenge      // content: the name of the lane in doubt, and a riddle
	kindProof          // content: the riddle
)

type (
	laneName [16]byte
	riddle   [8]byte
)

type header struct {
	kind    kind
	counter uint64
	lane    laneName
}

func (h header) appendTo(b []byte) []byte {
	return append(binary.BigEndian.AppendUint64(b, formatVersion<<56|uint64(h.kind)<<48|h.counter), h.lane[:]...)
}

func parseHeader(datagram []byte) (h header, ok bool) {
	if len(datagram) < Overhead || datagram[0] != formatVersion {
		return h, false
	}
	return header{kind(datagram[1]), binary.BigEndian.Uint64(datagram) & (1<<48 - 1), laneName(datagram[8:headerSize])}, true
}

// laneKey is a lane's cipher, and the secret that it comes from.
type laneKey struct {
	secret secret.Secret
	aead   cipher.AEAD
}

func newLaneKey(s secret.Secret, name laneName) laneKey {
	block, err := aes.NewCipher(s.Key(secret.Datagrams, name[:]))
	if err != nil {
		panic(err) // The key has the right length.
	}
	aead, err := cipher.NewGCM(block)
	if err != nil {
		panic(err)
	}
	return laneKey{s, aead}
}

func (k laneKey) seal(dst []byte, h header, content []byte) []byte {
	dst = h.appendTo(dst)
	sealed := dst[len(dst)-headerSize:]
	return k.aead.Seal(dst, sealed[:nonceSize], content, sealed)
}

// open may overwrite dst even when it fails.
func (k laneKey) open(dst, datagram []byte) (content []byte, ok bool) {
	content, err := k.aead.Open(dst, datagram[:nonceSize], datagram[headerSize:], datagram[:headerSize])
	return content, err == nil
}
