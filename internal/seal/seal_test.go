package seal

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/groupserver/groupserver/internal/secret"
)

var group = netip.MustParseAddrPort("239.1.1.1:1")

func secrets(t testing.TB, digits string) secret.Set {
	var text string
	for _, digit := range digits {
		text += strings.Repeat(string(digit), 32) + "\n"
	}
	set, err := secret.Parse(text)
	if err != nil {
		t.Fatal(err)
	}
	return set
}

// lan delivers at once, and records all that it carries.
type lan struct {
	nodes    []*node
	recorded []packet
}

type packet struct {
	from, to netip.AddrPort
	data     []byte
}

type node struct {
	*Sealer
	lan     *lan
	addr    netip.AddrPort
	got     []string
	refused []error
}

func (l *lan) add(set secret.Set) *node {
	n := &node{Sealer: New(secret.Fixed(set)), lan: l, addr: netip.AddrPortFrom(netip.IPv6Loopback(), uint16(len(l.nodes)+1))}
	l.nodes = append(l.nodes, n)
	return n
}

func (l *lan) carry(p packet) {
	l.recorded = append(l.recorded, p)
	for _, n := range l.nodes {
		if p.to == n.addr || p.to == group {
			n.hear(p)
		}
	}
}

func (n *node) hear(p packet) {
	switch content, reply, err := n.Open(p.from, slices.Clone(p.data)); {
	case err != nil:
		n.refused = append(n.refused, err)
	case content != nil:
		n.got = append(n.got, string(content))
	case reply.Data != nil:
		n.lan.carry(packet{n.addr, reply.To, reply.Data})
	}
}

func (n *node) send(to netip.AddrPort, texts ...string) {
	for _, text := range texts {
		n.lan.carry(packet{n.addr, to, n.Seal(nil, to, []byte(text))})
	}
}

func (n *node) expect(t *testing.T, texts ...string) {
	t.Helper()
	if !slices.Equal(n.got, texts) {
		t.Errorf("%v got %q, want %q", n.addr, n.got, texts)
	}
	n.got = nil
}

func three(t *testing.T) (l *lan, a, b, c *node) {
	l = new(lan)
	return l, l.add(secrets(t, "1")), l.add(secrets(t, "1")), l.add(secrets(t, "1"))
}

func TestLaneCarriesAllAfterItsFirstDatagram(t *testing.T) {
	l, a, b, c := three(t)
	a.send(b.addr, "first", "for b only")
	a.send(group, "first", "for everyone")
	a.expect(t)
	b.expect(t, "for b only", "for everyone")
	c.expect(t, "for everyone")
	for _, p := range l.recorded {
		if bytes.Contains(p.data, []byte("for ")) {
			t.Errorf("in the clear: %q", p.data)
		}
	}
	if refused := slices.Concat(a.refused, b.refused, c.refused); len(refused) > 0 {
		t.Errorf("refused: %v", refused)
	}
}

func TestRecordingIsNoGoodAnywhereAtAnyTime(t *testing.T) {
	for name, meanwhile := range map[string]func(*node){
		"at once":         func(*node) {},
		"after a restart": func(n *node) { n.Sealer = New(n.keys) },
		"once forgotten":  func(n *node) { n.Age(); n.Age() },
	} {
		t.Run(name, func(t *testing.T) {
			l, a, b, c := three(t)
			a.send(b.addr, "first", "x", "y")
			a.send(group, "first", "z")
			b.got, c.got = nil, nil
			meanwhile(b)
			for range 3 { // The later rounds also replay the challenges and proofs that the first has caused.
				for _, p := range slices.Clone(l.recorded) {
					for _, n := range l.nodes {
						n.hear(p)
					}
				}
			}
			a.send(b.addr, "new")
			a.expect(t)
			b.expect(t, "new")
			c.expect(t)
		})
	}
}

func TestAlteredDatagramIsRefusedAndUnanswered(t *testing.T) {
	l, a, b, c := three(t)
	a.send(b.addr, "first")
	sealed, carried := a.Seal(nil, b.addr, []byte("text")), len(l.recorded)
	for _, n := range []*node{b, c} {
		for bit := range 8 * len(sealed) {
			altered := slices.Clone(sealed)
			altered[bit/8] ^= 1 << (bit % 8)
			n.hear(packet{a.addr, n.addr, altered})
			n.hear(packet{a.addr, n.addr, sealed[:bit/8]})
		}
		if len(n.refused) != 16*len(sealed) || len(l.recorded) != carried {
			t.Errorf("%d refusals and %d replies", len(n.refused), len(l.recorded)-carried)
		}
	}
	b.hear(packet{a.addr, b.addr, sealed})
	b.expect(t, "text")
}

func TestRotationInThreeSteps(t *testing.T) {
	_, a, b, old := three(t)
	old.send(b.addr, "first")
	for _, step := range []string{"12", "21", "2"} {
		for _, n := range []*node{a, b} {
			n.keys.Replace(secrets(t, step))
			a.send(b.addr, "perhaps", step)
			if b.send(a.addr, "perhaps", step); !slices.Contains(a.got, step) || !slices.Contains(b.got, step) {
				t.Errorf("at step %s, a got %q and b %q", step, a.got, b.got)
			}
			a.got, b.got = nil, nil
		}
	}
	old.send(b.addr, "under", "the old secret")
	b.expect(t)
	if len(b.refused) != 2 || !errors.Is(b.refused[0], ErrForeign) {
		t.Errorf("refused: %v", b.refused)
	}
}

func TestNoNonceIsUsedTwiceUnderOneKey(t *testing.T) {
	l, a, b, _ := three(t)
	for _, meanwhile := range []func(){
		func() { a.Sealer = New(a.keys) },
		func() { a.Age(); a.Age() },
		func() { a.own.lanes.get(b.addr).sent = laneLength },
		func() {},
	} {
		a.send(b.addr, "first", "second")
		b.expect(t, "second")
		meanwhile()
	}
	used := map[header]bool{}
	for _, p := range l.recorded {
		h, _ := parseHeader(p.data)
		if h.kind = 0; used[h] || h.counter > laneLength {
			t.Errorf("%+v is used twice, or past the lane's end", h)
		}
		used[h] = true
	}
}

func TestTablesAreBoundedAndReplaysDisplaceNoLane(t *testing.T) {
	_, a, b, c := three(t)
	a.send(b.addr, "first")
	for i := range 2*maxLanes + 10 {
		to := netip.AddrPortFrom(netip.IPv4Unspecified(), uint16(i))
		if sealed := c.Seal(nil, to, nil); i < 3*maxDoubts {
			_, _, _ = b.Open(to, sealed)
		}
	}
	if doubts, lanes := len(b.doubts.fresh)+len(b.doubts.stale), len(c.own.byName); doubts > 2*maxDoubts || lanes > 2*maxLanes || len(b.own.byName) != 1 {
		t.Errorf("%d doubts, %d lanes, and %d lanes for challenges", doubts, lanes, len(b.own.byName))
	}
	a.send(b.addr, "second")
	b.expect(t, "second")
}

func TestWindowAgreesWithASet(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	w, seen := window{floor: 100, newest: 100}, map[uint64]bool{}
	for range 100_000 {
		reach := []int64{3, 200, 64 * windowWords * 2}[random.IntN(3)]
		counter := uint64(max(0, int64(w.newest)+random.Int64N(reach)-reach*2/3))
		must, mustNot := counter+64*(windowWords-1) >= w.newest, seen[counter] || counter <= 100
		if admitted := w.admit(counter); admitted && mustNot || !admitted && must && !mustNot {
			t.Fatalf("counter %d at %d: admitted %v", counter, w.newest, admitted)
		} else if admitted {
			seen[counter] = true
		}
	}
}

func TestFormatOfVersion1(t *testing.T) {
	text, err := os.ReadFile("testdata/v1.hex")
	if err != nil {
		t.Fatal(err)
	}
	name := laneName{1, 2, 3}
	if got := newLaneKey(secrets(t, "1")[0], name).seal(nil, header{kindData, 7, name}, []byte("text")); fmt.Sprintln(hex.EncodeToString(got)) != string(text) {
		t.Errorf("sealed: %x", got)
	}
}

// Without the secret, no input is accepted or answered.
func FuzzOpen(f *testing.F) {
	stranger := New(secret.Fixed(secrets(f, "2")))
	f.Add(stranger.Seal(nil, group, []byte("text")))
	f.Add([]byte{formatVersion})
	s := New(secret.Fixed(secrets(f, "13")))
	f.Fuzz(func(t *testing.T, datagram []byte) {
		if content, reply, err := s.Open(group, datagram); content != nil || reply.Data != nil || !errors.Is(err, ErrForeign) {
			t.Errorf("%q, %v, %v", content, reply, err)
		}
	})
}

func BenchmarkSealAndOpen(b *testing.B) {
	l := new(lan)
	from, to := l.add(secrets(b, "1")), l.add(secrets(b, "1"))
	from.send(to.addr, "first")
	content, sealed := make([]byte, 1160), []byte(nil)
	b.SetBytes(int64(len(content)))
	b.ReportAllocs()
	for b.Loop() {
		sealed = from.Seal(sealed[:0], to.addr, content)
		if _, _, err := to.Open(from.addr, sealed); err != nil {
			b.Fatal(err)
		}
	}
}
