package udplink

import (
	"bytes"
	"crypto/ed25519"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/groupserver/groupserver/internal/gatewaykey"
	"github.com/groupserver/groupserver/internal/secret"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var agentAddr = netip.MustParseAddrPort("192.0.2.1:4000")

func seeded(seed byte) func([]byte) {
	source := rand.NewChaCha8([32]byte{seed})
	return func(b []byte) { _, _ = source.Read(b) }
}

func mustDecode(t testing.TB, b []byte) *datagram {
	t.Helper()
	d, err := decode(b)
	if err != nil {
		t.Fatalf("%x: %v", b, err)
	}
	return &d
}

// sent returns copies of what poll sends.
func sent(now time.Duration, poll func(time.Duration, func([]byte))) (datagrams [][]byte) {
	poll(now, func(b []byte) { datagrams = append(datagrams, bytes.Clone(b)) })
	return datagrams
}

// handshake is one that lost nothing.
type handshake struct {
	acceptor                  *acceptor
	seek, offer, open, accept []byte
	agent, gateway            *session
}

// shake is between a gateway that has the sample secret, and an agent that has its key.
func shake(t testing.TB, agentRandom, gatewayRandom func([]byte)) handshake {
	s, h := newSeeker(agentRandom, keysOf(sampleSecret)), handshake{acceptor: acceptorWith(gatewayRandom, sampleSecret)}
	h.seek = sent(0, s.poll)[0]
	h.offer = h.acceptor.offer(0, agentAddr, mustDecode(t, h.seek))
	s.receive(0, mustDecode(t, h.offer), func(b []byte) { h.open = b })
	h.gateway, h.accept = h.acceptor.accept(0, mustDecode(t, h.open))
	if h.agent = s.receive(0, mustDecode(t, h.accept), discard); h.agent == nil {
		t.Fatal("the agent did not take the accept")
	}
	return h
}

func discard([]byte) {}

var sampleSecret = must(secret.Parse("0123456789abcdef0123456789abcdef"))[0]

func newSecret() secret.Secret { return must(secret.Parse(secret.Generate()))[0] }

func keysOf(secrets ...secret.Secret) (keys []ed25519.PublicKey) {
	for _, s := range secrets {
		keys = append(keys, must(gatewaykey.Parse(gatewaykey.Public(s))))
	}
	return keys
}

func acceptorWith(random func([]byte), secrets ...secret.Secret) *acceptor {
	a := newAcceptor(random)
	if len(secrets) > 0 {
		a.prover.secrets = secret.Fixed(secrets)
	}
	return a
}

// path joins two sessions by a bad network, on a clock of its own.
type path struct {
	t            *testing.T
	random       *rand.Rand
	now          time.Duration
	sides        [2]*session // the agent, then the gateway
	loss         [2]float64  // of what each side sends
	doubling     float64
	jitter       time.Duration
	flying       []flight
	count, bytes int
}

type flight struct {
	at   time.Duration
	to   *session
	data []byte
}

func newPath(t *testing.T, seed uint64) *path {
	h := shake(t, seeded(1), seeded(2))
	return &path{t: t, random: rand.New(rand.NewPCG(seed, 0)), sides: [2]*session{h.agent, h.gateway}}
}

// run calls users after each event, until it is done or the time is up.
func (p *path) run(limit time.Duration, users func() (done bool)) bool {
	for end := p.now + limit; p.now < end; {
		if users() {
			return true
		}
		next := end
		for i, s := range p.sides {
			if s.poll(p.now, func(b []byte) { p.send(i, b) }); s.err == nil {
				next = min(next, s.deadline())
			}
		}
		if next <= p.now {
			p.t.Fatalf("at %v a deadline has passed, so a driver would spin", p.now)
		}
		if len(p.flying) == 0 || p.flying[0].at > next {
			p.now = next
			continue
		}
		f := p.flying[0]
		p.now, p.flying = f.at, p.flying[1:]
		f.to.receive(p.now, mustDecode(p.t, f.data))
	}
	return users()
}

func (p *path) idle(d time.Duration) { p.run(d, func() bool { return false }) }

func (p *path) send(from int, b []byte) {
	p.count, p.bytes = p.count+1, p.bytes+len(b)
	for again := true; again; again = p.random.Float64() < p.doubling {
		if p.random.Float64() < p.loss[from] {
			continue
		}
		f := flight{p.now + time.Millisecond + time.Duration(p.random.Int64N(int64(p.jitter)+1)), p.sides[1-from], bytes.Clone(b)}
		i := len(p.flying)
		for i > 0 && p.flying[i-1].at > f.at {
			i--
		}
		p.flying = slices.Insert(p.flying, i, f)
	}
}

// transfer is a stream on its way from one side to the other.
type transfer struct {
	path          *path
	from, to      *session
	data          []byte
	written, read int
	stalled       bool
}

func (p *path) transfer(from, size int) *transfer {
	data := make([]byte, size)
	seeded(byte(p.random.Uint32()))(data)
	return &transfer{path: p, from: p.sides[from], to: p.sides[1-from], data: data}
}

func (x *transfer) step() (done bool) {
	t := x.path.t
	x.written += x.from.write(x.data[x.written:])
	if x.from.err != nil || x.from.out.Len() > window || x.to.in.End()-x.to.in.Start() > window || len(x.from.repairs) > maxRepairs {
		t.Fatalf("at %v: %v, holding %d and %d bytes", x.path.now, x.from.err, x.from.out.Len(), x.to.in.End()-x.to.in.Start())
	}
	for !x.stalled && x.to.readable() > 0 {
		got := make([]byte, 1+x.path.random.IntN(x.to.readable()))
		if x.to.read(got); !bytes.HasPrefix(x.data[x.read:], got) {
			t.Fatalf("wrong bytes after %d", x.read)
		}
		x.read += len(got)
	}
	return x.read == len(x.data)
}
