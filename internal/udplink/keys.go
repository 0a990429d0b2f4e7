package udplink

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/ecdh"
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/binary"
	"slices"
)

const (
	agentLabel   = "groupserver udp 1 agent"
	gatewayLabel = "groupserver udp 1 gateway"
)

// key protects one direction of one connection.
type key struct {
	aead  cipher.AEAD
	nonce [12]byte // here, so that it is not allocated for each datagram
}

func newPrivateKey(random func([]byte)) *ecdh.PrivateKey {
	seed := make([]byte, keySize)
	random(seed)
	return must(ecdh.X25519().NewPrivateKey(seed))
}

// deriveKeys returns the key under which each side sends. It fails on a weak public key.
func deriveKeys(own *ecdh.PrivateKey, peer []byte, t transcript) (agent, gateway key, err error) {
	public, err := ecdh.X25519().NewPublicKey(peer)
	if err != nil {
		return agent, gateway, err
	}
	shared, err := own.ECDH(public)
	if err != nil {
		return agent, gateway, err
	}
	derive := func(label string) key {
		secret := must(hkdf.Key(sha256.New, shared, t[:], label, keySize))
		return key{aead: must(cipher.NewGCM(must(aes.NewCipher(secret))))}
	}
	return derive(agentLabel), derive(gatewayLabel), nil
}

// must is for calls that fail only on a wrong size, and the sizes here are constants.
func must[T any](v T, err error) T {
	if err != nil {
		panic("udplink: " + err.Error())
	}
	return v
}

// seal encrypts what follows the first clearSize bytes, in place, and authenticates all.
func (k *key) seal(counter uint64, b []byte, clearSize int) []byte {
	binary.BigEndian.PutUint64(k.nonce[4:], counter)
	b = slices.Grow(b, tagSize)
	sealed := k.aead.Seal(b[clearSize:clearSize], k.nonce[:], b[clearSize:], b[:clearSize])
	return b[:clearSize+len(sealed)]
}

// open appends a datagram's plaintext to b.
func (k *key) open(b []byte, d *datagram) ([]byte, error) {
	binary.BigEndian.PutUint64(k.nonce[4:], d.counter)
	return k.aead.Open(b, k.nonce[:], d.sealed, d.clear)
}

// counters remembers which datagrams have come. Counter zero is the handshake's.
type counters struct {
	highest uint64
	recent  uint64 // bit n stands for highest-n
}

func (c *counters) fresh(n uint64) bool {
	return n > c.highest || n > 0 && c.highest-n < replayWindow && c.recent&(1<<(c.highest-n)) == 0
}

func (c *counters) note(n uint64) {
	if n > c.highest {
		c.recent <<= n - c.highest
		c.highest = n
	}
	c.recent |= 1 << (c.highest - n)
}
