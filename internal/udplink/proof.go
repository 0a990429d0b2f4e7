package udplink

import (
	"crypto/ed25519"
	"crypto/sha256"
	"slices"

	"github.com/groupserver/groupserver/internal/gatewaykey"
	"github.com/groupserver/groupserver/internal/secret"
)

const proofLabel = "groupserver udp 1 proof"

// transcript names one handshake. It covers both sides' new keys, so a signature of it
// is of no use to one who has put a key of its own in between.
type transcript [sha256.Size]byte

func transcriptOf(id connID, agentPublic, gatewayPublic []byte) transcript {
	return sha256.Sum256(slices.Concat(appendHeader(nil, kindOpen, id), agentPublic, gatewayPublic))
}

func (t transcript) signedText() []byte { return append([]byte(proofLabel), t[:]...) }

// prover signs with every secret in force, so that during a rotation agents may know the old key or the new.
type prover struct {
	secrets *secret.Keyring // nil in a group that has none
	set     *secret.Set     // from which keys were derived
	keys    []ed25519.PrivateKey
}

func (p *prover) appendSignatures(b []byte, t transcript) []byte {
	if p.secrets == nil {
		return b
	}
	if set := p.secrets.Current(); set != p.set {
		p.set, p.keys = set, nil
		for _, s := range (*set)[:min(len(*set), maxSignatures)] {
			p.keys = append(p.keys, gatewaykey.Private(s))
		}
	}
	for _, key := range p.keys {
		b = append(b, ed25519.Sign(key, t.signedText())...)
	}
	return b
}

// proof is what a gateway has shown in one handshake.
type proof struct {
	transcript transcript
	signatures []byte
}

func (p *proof) holdsFor(keys []ed25519.PublicKey) bool {
	for signature := range slices.Chunk(p.signatures, ed25519.SignatureSize) {
		for _, key := range keys {
			if ed25519.Verify(key, p.transcript.signedText(), signature) {
				return true
			}
		}
	}
	return false
}

// Proves reports whether the gateway showed, in the handshake, that it holds the secret behind one of the keys.
func (c *Conn) Proves(keys []ed25519.PublicKey) bool { return c.proof.holdsFor(keys) }
