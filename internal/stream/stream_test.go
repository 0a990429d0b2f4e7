package stream

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/service"
	"github.com/groupserver/groupserver/internal/timing"
	"github.com/groupserver/groupserver/internal/wire"
)

func noise(size int) []byte {
	b := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(b)
	return b
}

func TestBufferMatchesANaiveTwin(t *testing.T) {
	rng, content := rand.New(rand.NewPCG(1, 1)), noise(4<<20)
	var b Buffer
	var start, end uint64
	for step := range 2000 {
		switch n := rng.Uint64N(1 << rng.IntN(14)); rng.IntN(3) {
		case 0:
			b.Append(content[end : end+n])
			end += n
		case 1:
			b.Discard(start + n)
			start, end = start+n, max(end, start+n)
		default:
			b.Shrink()
		}
		if b.Start() != start || b.End() != end || !bytes.Equal(b.Slice(start, end), content[start:end]) {
			t.Fatalf("step %d: the buffer from %d to %d is not the stream from %d to %d", step, b.Start(), b.End(), start, end)
		}
	}
}

// spansOf lists the stretches of flags, from start on, that have a value.
func spansOf(flags []bool, start uint64, value bool) (spans []wire.Span) {
	for at := start; at < uint64(len(flags)); at++ {
		switch last := len(spans) - 1; {
		case flags[at] != value:
		case last >= 0 && spans[last].End == at:
			spans[last].End++
		default:
			spans = append(spans, wire.Span{Start: at, End: at + 1})
		}
	}
	return spans
}

func TestInboxMatchesANaiveTwin(t *testing.T) {
	const size = 1000
	content := noise(size)
	for seed := range uint64(40) {
		rng, have, start := rand.New(rand.NewPCG(seed, 2)), make([]bool, size), uint64(0)
		var in Inbox
		for step := range 200 {
			if at, n := rng.Uint64N(size-20), rng.Uint64N(20); rng.IntN(8) > 0 {
				in.Put(at, content[at:at+n])
				copy(have[at:], slices.Repeat([]bool{true}, int(n)))
			} else {
				start += n
				in.Discard(start)
			}
			holes, held := spansOf(have, start, false), spansOf(have, start, true)
			if in.Whole() != holes[0].Start || !slices.Equal(in.Missing(size), holes[:min(len(holes), wire.MaxSpans)]) ||
				!slices.Equal(in.Held([]wire.Span{{End: size}}), held) {
				t.Fatalf("seed %d, step %d: has %v, want %v", seed, step, in.have, held)
			}
			for _, s := range held {
				if !bytes.Equal(in.Slice(s.Start, s.End), content[s.Start:s.End]) {
					t.Fatalf("seed %d, step %d: wrong bytes in %v", seed, step, s)
				}
			}
		}
	}
}

func TestInboxIsBoundedYetTakesWhatComesNext(t *testing.T) {
	var in Inbox
	in.Put(Reach-1, []byte("abc"))
	for i := range uint64(2 * maxIslands) {
		in.Put(10+2*i, []byte{1})
	}
	if in.End() != Reach || len(in.have) != maxIslands {
		t.Errorf("reaches %d, with %d islands", in.End(), len(in.have))
	}
	if in.Put(0, []byte("next")); in.Whole() != 4 {
		t.Errorf("whole up to %d, want 4", in.Whole())
	}
}

func TestCutFrame(t *testing.T) {
	var b Buffer
	b.AppendFrame(300, noise(200))
	frame := b.Slice(0, b.End())
	for n := range frame {
		if _, _, size := CutFrame(frame[:n]); size != 0 {
			t.Fatalf("the first %d bytes gave size %d", n, size)
		}
	}
	if tag, body, size := CutFrame(append(frame, 9)); tag != 300 || !bytes.Equal(body, noise(200)) || size != len(frame) {
		t.Errorf("got tag %d, %d bytes, size %d", tag, len(body), size)
	}
	for _, bad := range [][]byte{AppendFrameHeader(nil, 0, service.MaxMessage+1), bytes.Repeat([]byte{0xff}, 11)} {
		if _, _, size := CutFrame(bad); size >= 0 {
			t.Errorf("%x gave size %d", bad, size)
		}
	}
}

func FuzzCutFrame(f *testing.F) {
	f.Add([]byte{1, 2, 'h', 'i', 0})
	f.Fuzz(func(t *testing.T, b []byte) {
		if _, body, size := CutFrame(b); size > 0 && !bytes.HasSuffix(b[:size], body) {
			t.Fatalf("body %x is not the end of the frame", body)
		}
	})
}

func TestWindowGrowsWithAcknowledgementsAndShrinksOnLoss(t *testing.T) {
	var o Outbox
	o.Append(make([]byte, 8*MaxWindow))
	discard := func(uint64, []byte) {}
	burst := func() uint64 {
		o.Acknowledge(0, o.Sent())
		o.Send(0, o.End(), discard)
		return o.Sent() - o.Start()
	}
	if first := burst(); first != MinWindow {
		t.Fatalf("began with %d bytes", first)
	}
	for range 7 {
		burst()
	}
	if widest := burst(); widest != MaxWindow {
		t.Fatalf("grew to %d bytes", widest)
	}
	o.Resend([]wire.Span{{Start: o.Start(), End: o.Start() + 1}}, discard)
	if after := burst(); after > MaxWindow*3/4 {
		t.Errorf("sent %d bytes after a loss", after)
	}
}

func TestR8StreamSurvivesLossDoublingAndReordering(t *testing.T) {
	content := noise(300 << 10)
	for seed := range uint64(20) {
		rng := rand.New(rand.NewPCG(seed, 3))
		var (
			out      Outbox
			in       Inbox
			got      []byte
			inFlight []func()
			now      time.Duration
		)
		carry := func(arrive func()) {
			for range []int{0, 1, 1, 1, 2}[rng.IntN(5)] {
				inFlight = append(inFlight, arrive)
			}
		}

		emit := func(offset uint64, chunk []byte) {
			chunk = slices.Clone(chunk)
			carry(func() {
				in.Put(offset, chunk)
				got = append(got, in.Slice(in.Start(), in.Whole())...)
				in.Discard(in.Whole())
			})
		}
		for out.Append(content); out.Len() > 0 && now < time.Minute; now += time.Millisecond {
			if now >= out.Deadline() {
				out.Expire(now, emit)
			}
			out.Send(now, out.End(), emit)
			arriving := inFlight
			inFlight = nil
			for _, i := range rng.Perm(len(arriving)) {
				arriving[i]()
			}
			received, missing := in.Start(), in.Missing(in.End())
			carry(func() { out.Acknowledge(now, received); out.Resend(missing, emit) })
		}
		if !bytes.Equal(got, content) || out.Deadline() != timing.Never {
			t.Fatalf("seed %d: %d of %d bytes came, and %d are held", seed, len(got), len(content), out.Len())
		}
	}
}
