package udplink

import (
	"bytes"
	"crypto/ed25519"
	"errors"
	"flag"
	"os"
	"testing"

	"github.com/groupserver/groupserver/internal/wire"
)

var update = flag.Bool("update", false, "rewrite the fixtures, which is only for a format that no release has used")

// counting gives the bytes first, first+1 and so on, which docs/udp.md can state.
func counting(first byte) func([]byte) {
	return func(b []byte) {
		for i := range b {
			b[i] = first
			first++
		}
	}
}

// samples is a whole conversation.
func samples(t testing.TB) map[string][]byte {
	h := shake(t, counting(0), counting(128))
	const ping = `{"op":"ping","id":1}`
	h.agent.write(append(AppendLength(nil, len(ping)), ping...))
	all := map[string][]byte{"seek": h.seek, "offer": h.offer, "open": h.open, "accept": h.accept, "bytes": sent(0, h.agent.poll)[0]}
	h.agent.write([]byte("lost"))
	sent(0, h.agent.poll)
	h.agent.write([]byte("more"))
	h.gateway.receive(0, mustDecode(t, sent(0, h.agent.poll)[0]))
	h.gateway.receive(0, mustDecode(t, all["bytes"]))
	all["report"] = sent(0, h.gateway.poll)[0]
	h.gateway.close(0, errSilent, func(b []byte) { all["close"] = bytes.Clone(b) })
	return all
}

func TestFixtures(t *testing.T) {
	for name, b := range samples(t) {
		path := "testdata/v1/" + name + ".bin"
		if *update {
			if err := os.WriteFile(path, b, 0o644); err != nil {
				t.Fatal(err)
			}
		}
		if stored, err := os.ReadFile(path); err != nil || !bytes.Equal(stored, b) {
			t.Errorf("%s is %x (%v), and this build sends %x", path, stored, err, b)
		}
		mustDecode(t, b)
		b[2]++
		if _, err := decode(b); !errors.Is(err, errVersion) {
			t.Errorf("%s of the next version: %v", name, err)
		}
	}
}

func FuzzDatagram(f *testing.F) {
	for _, b := range samples(f) {
		f.Add(b)
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		d, err := decode(b)
		if err != nil {
			return
		}
		h := shake(t, counting(0), counting(128))
		var answer []byte
		switch d.kind {
		case kindSeek:
			answer = h.acceptor.offer(0, agentAddr, &d)
		case kindOpen:
			_, answer = h.acceptor.accept(0, &d)
		case kindSealed:
			h.gateway.receive(0, &d)
		default:
			s := newSeeker(counting(0), keysOf(sampleSecret))
			s.poll(0, discard)
			s.receive(0, mustDecode(t, h.offer), discard)
			if s.receive(0, &d, discard) != nil && !bytes.Equal(b, h.accept) {
				t.Errorf("the agent took %x", b)
			}
		}
		if len(answer) > len(b) {
			t.Errorf("%d bytes earn %d", len(b), len(answer))
		}
	})
}

// FuzzProof is a stranger that completes the key exchange, and so chooses what the accept holds.
func FuzzProof(f *testing.F) {
	for _, size := range []int{0, 1, ed25519.SignatureSize, ed25519.SignatureSize + 1, maxSignatures * ed25519.SignatureSize} {
		f.Add(make([]byte, size))
	}
	f.Fuzz(func(t *testing.T, signatures []byte) {
		s := newSeeker(counting(0), keysOf(sampleSecret))
		if d, err := decode(forgeAccept(s, signatures)); err == nil && (s.onAccept(0, &d) != nil || !s.unproven) {
			t.Errorf("the agent did not turn down %x", signatures)
		}
	})
}

// FuzzSegment is a peer that has the keys.
func FuzzSegment(f *testing.F) {
	f.Add((&segment{seen: 3, received: 5, limit: 2 * window, holes: []wire.Span{{Start: 5, End: 9}, {Start: 7, End: 1 << 31}}}).appendTo(nil))
	f.Add((&segment{flags: flagAsk | flagClose, offset: window - 4, bytes: []byte("edge")}).appendTo(nil))
	f.Fuzz(func(t *testing.T, plain []byte) {
		if len(plain) > maxDatagram-sealedHeaderSize-tagSize {
			return
		}
		if g, err := decodeSegment(plain); err == nil && !bytes.Equal(g.appendTo(nil), plain) {
			t.Errorf("%x is encoded again as %x", plain, g.appendTo(nil))
		}
		h := shake(t, counting(0), counting(128))
		s := h.gateway
		s.mute = false
		s.write(make([]byte, window))
		sent(0, s.poll)
		s.receive(0, sealAsAgent(t, h, plain))
		for _, b := range sent(0, s.poll) {
			mustDecode(t, b)
		}
		if s.in.End() > window || s.out.End() != window {
			t.Errorf("the streams end at %d and %d", s.in.End(), s.out.End())
		}
	})
}
