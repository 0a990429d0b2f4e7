package udplink

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"testing"
	"time"
)

func TestStreamsSurviveLossDoublingAndReordering(t *testing.T) {
	for seed := range uint64(40) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			p := newPath(t, seed)
			p.loss = [2]float64{0.3 * p.random.Float64(), 0.3 * p.random.Float64()}
			p.doubling, p.jitter = 0.2*p.random.Float64(), time.Duration(seed%4)*5*time.Millisecond
			up, down := p.transfer(0, p.random.IntN(4*window)), p.transfer(1, p.random.IntN(4*window))
			if !p.run(time.Minute, func() bool { a, b := up.step(), down.step(); return a && b }) {
				t.Errorf("stuck at %d and %d", up.read, down.read)
			}
		})
	}
}

func TestALossCostsAboutOneResend(t *testing.T) {
	for _, loss := range []float64{0, 0.05, 0.2} {
		p := newPath(t, 1)
		p.loss = [2]float64{loss, loss}
		x := p.transfer(0, maxMessage)
		const framing = 1.15 // headers, and a report for each datagram
		if !p.run(20*time.Second, x.step) || float64(p.bytes) > 1.05*framing*maxMessage/(1-loss) {
			t.Errorf("at %v loss, %d bytes carried %d in %v", loss, p.bytes, x.read, p.now)
		}
		t.Log(loss, p.bytes, p.now)
	}
}

func TestAStoppedReaderStopsTheWriterAndALostLimitDoesNot(t *testing.T) {
	p := newPath(t, 1)
	x := p.transfer(1, 5*window)
	x.stalled = true
	if p.run(time.Minute, x.step); x.written != 2*window || p.count > 1000 {
		t.Errorf("%d bytes were taken, and %d datagrams sent", x.written, p.count)
	}
	x.stalled, p.loss[0] = false, 1
	p.run(10*time.Millisecond, x.step)
	if p.loss[0] = 0; !p.run(2*keepAliveEvery, x.step) {
		t.Errorf("stuck at %d", x.read)
	}
}

func TestC8KeepAlives(t *testing.T) {
	p := newPath(t, 1)
	if p.idle(time.Minute); p.count > 2*int(time.Minute/keepAliveEvery)+2 {
		t.Errorf("%d datagrams in an idle minute", p.count)
	}
	p.loss = [2]float64{0.3, 0.3}
	if p.idle(time.Hour); p.sides[0].err != nil || p.sides[1].err != nil {
		t.Fatalf("loss passed for death: %v, %v", p.sides[0].err, p.sides[1].err)
	}
	p.loss = [2]float64{1, 0}
	if p.idle(maxSilence + 10*time.Millisecond); !errors.Is(p.sides[0].err, io.EOF) || !errors.Is(p.sides[1].err, errSilent) {
		t.Errorf("after a one-way cut: %v, %v", p.sides[0].err, p.sides[1].err)
	}
}

func TestAlteredReplayedAndReflectedDatagramsChangeNothing(t *testing.T) {
	h := shake(t, seeded(1), seeded(2))
	secret := []byte(`{"op":"hello","token":"private"}`)
	h.agent.write(secret)
	genuine := sent(0, h.agent.poll)[0]
	if bytes.Contains(genuine, []byte("private")) {
		t.Error("the frame is in the clear")
	}
	for bit := range 8 * len(genuine) {
		altered := bytes.Clone(genuine)
		altered[bit/8] ^= 1 << (bit % 8)
		if d, err := decode(altered); err == nil {
			h.gateway.receive(time.Second, &d)
		}
	}
	h.agent.receive(time.Second, mustDecode(t, genuine))
	again, _ := h.acceptor.accept(0, mustDecode(t, h.open))
	again.receive(time.Second, mustDecode(t, genuine))
	for i, s := range []*session{h.gateway, h.agent, again} {
		if s.heardAt != 0 || s.readable() != 0 || s.err != nil {
			t.Errorf("session %d heeded one", i)
		}
	}
	h.gateway.receive(2*time.Second, mustDecode(t, genuine))
	h.gateway.receive(3*time.Second, mustDecode(t, genuine))
	if h.gateway.heardAt != 2*time.Second || h.gateway.readable() != len(secret) {
		t.Errorf("heard at %v, with %d bytes", h.gateway.heardAt, h.gateway.readable())
	}
}

func TestCountersAgainstASet(t *testing.T) {
	random, c, seen, highest := rand.New(rand.NewPCG(1, 1)), counters{}, map[uint64]bool{0: true}, uint64(0)
	for range 20_000 {
		n := uint64(max(0, int(highest)+random.IntN(80)-75+100*(random.IntN(200)/199)))
		want := !seen[n] && n+replayWindow > highest
		if c.fresh(n) != want {
			t.Fatalf("%d after %d: fresh is %t", n, highest, !want)
		}
		if want {
			c.note(n)
			seen[n], highest = true, max(highest, n)
		}
	}
}

func TestAPeerThatBreaksTheRulesIsDropped(t *testing.T) {
	for name, plain := range map[string][]byte{
		"short":            {0},
		"beyond the limit": (&segment{offset: window, bytes: []byte{1}}).appendTo(nil),
		"never sent":       (&segment{received: 1}).appendTo(nil),
		"overflow":         (&segment{offset: 1<<64 - 1, bytes: []byte{1}}).appendTo(nil),
	} {
		h := shake(t, seeded(1), seeded(2))
		if h.gateway.receive(0, sealAsAgent(t, h, plain)); !errors.Is(h.gateway.err, errViolation) {
			t.Errorf("%s: %v", name, h.gateway.err)
		}
	}
}

func sealAsAgent(t testing.TB, h handshake, plain []byte) *datagram {
	b := append(appendHeader(nil, kindSealed, h.agent.id), 0, 0, 0, 0, 0, 0, 0, 1)
	return mustDecode(t, h.agent.own.seal(1, append(b, plain...), sealedHeaderSize))
}

func TestEndings(t *testing.T) {
	p := newPath(t, 1)
	p.sides[0].write([]byte("last words"))
	p.idle(time.Second)
	p.sides[0].close(p.now, net.ErrClosed, func(b []byte) { p.send(0, b) })
	if p.idle(10 * time.Millisecond); !errors.Is(p.sides[1].err, io.EOF) || p.sides[1].readable() != 10 {
		t.Errorf("after a close: %v, and %d bytes", p.sides[1].err, p.sides[1].readable())
	}
	p = newPath(t, 1)
	p.sides[0].counter = maxCounter - 2
	if p.idle(3 * time.Second); !errors.Is(p.sides[0].err, errWornOut) || !errors.Is(p.sides[1].err, io.EOF) {
		t.Errorf("at the last counter: %v, %v", p.sides[0].err, p.sides[1].err)
	}
}
