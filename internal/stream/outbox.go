package stream

import (
	"time"

	"github.com/groupserver/groupserver/internal/timing"
	"github.com/groupserver/groupserver/internal/wire"
)

const (
	// MinWindow is what may be on its way however much is lost.
	MinWindow = 16 * wire.MaxChunk
	// MaxWindow is what may be on its way at best.
	MaxWindow = 1 << 20

	// minResendAfter exceeds an ordinary sync or scheduling delay, so that little is sent twice.
	minResendAfter = 50 * time.Millisecond
	maxResendAfter = 500 * time.Millisecond
)

// Emit sends one datagram's worth of a stream.
type Emit func(offset uint64, chunk []byte)

// Source is where Chunks finds its bytes.
type Source interface {
	Slice(start, end uint64) []byte
}

// Chunks emits spans of a stream in datagram-sized pieces, until budget bytes have gone.
func Chunks(from Source, spans []wire.Span, budget int, emit Emit) {
	for _, span := range spans {
		for at := span.Start; at < span.End && budget > 0; at += wire.MaxChunk {
			chunk := from.Slice(at, min(at+wire.MaxChunk, span.End))
			emit(at, chunk)
			budget -= len(chunk)
		}
	}
}

// Outbox keeps a stream until it is acknowledged, and paces it by a window that
// halves on loss. The zero Outbox is empty, at offset zero.
type Outbox struct {
	Buffer
	sent       uint64
	growth     int    // the window, less MinWindow
	lossBefore uint64 // a loss before this offset has already halved the window
	waitingAt  time.Duration
	timeouts   int
	timedOut   time.Duration // the waits that those have ended
	patience   time.Duration // the least wait, until an acknowledgement needs no resend
	delay      timing.Peak
}

// Sent is the offset up to which the stream was sent at least once.
func (o *Outbox) Sent() uint64 { return max(o.sent, o.Start()) }

// Timeouts counts the resends by Expire since the last acknowledgement.
func (o *Outbox) Timeouts() int { return o.timeouts }

// Restart empties the outbox and moves it to any offset.
func (o *Outbox) Restart(offset uint64) {
	o.Reset(offset)
	o.Rewind()
}

// Rewind treats all that is held as never sent.
func (o *Outbox) Rewind() { o.sent, o.timeouts, o.timedOut = o.Start(), 0, 0 }

// Send emits what is new and lies before limit, as far as the window allows.
func (o *Outbox) Send(now time.Duration, limit uint64, emit Emit) {
	start, end := o.Sent(), min(o.End(), limit, o.Start()+uint64(MinWindow+o.growth))
	if start >= end {
		return
	}
	if start == o.Start() {
		o.waitingAt = now
	}
	o.sent = end
	Chunks(o, []wire.Span{{Start: start, End: end}}, MaxWindow, emit)
}

// Acknowledge frees all before an offset, and reports whether that was news.
func (o *Outbox) Acknowledge(now time.Duration, before uint64) bool {
	if before <= o.Start() {
		return false
	}
	if inFlight := int(o.Sent() - o.Start()); inFlight > 0 && o.timeouts == 0 {
		o.delay.Observe(now, now-o.waitingAt)
		o.grow(inFlight, int(min(before, o.Sent())-o.Start()))
	}
	// After a resend, loss and slowness look alike. A longer wait for the next tells them apart.
	if o.patience = 0; o.timeouts > 0 {
		o.patience = (o.timedOut + now - o.waitingAt) * 3 / 2
	}
	o.Discard(before)
	o.waitingAt, o.timeouts, o.timedOut = now, 0, 0
	return true
}

// grow widens a window that is in use: quickly until the first loss, and gently from then on.
func (o *Outbox) grow(inFlight, acknowledged int) {
	if 2*inFlight < MinWindow+o.growth {
		return
	}
	if o.lossBefore > 0 {
		acknowledged /= 8
	}
	o.growth = min(o.growth+acknowledged, MaxWindow-MinWindow)
}

// Resend emits again what a receiver has found missing.
func (o *Outbox) Resend(missing []wire.Span, emit Emit) {
	var held []wire.Span
	for _, span := range missing {
		if start, end := max(span.Start, o.Start()), min(span.End, o.Sent()); start < end {
			held = append(held, wire.Span{Start: start, End: end})
		}
	}
	if len(held) > 0 {
		o.noteLoss(held[0].Start)
		Chunks(o, held, MinWindow+o.growth, emit)
	}
}

func (o *Outbox) noteLoss(offset uint64) {
	if offset >= o.lossBefore {
		o.growth, o.lossBefore = o.growth/2, o.Sent()
	}
}

// Deadline is when Expire should be called, unless an acknowledgement comes first.
func (o *Outbox) Deadline() time.Duration {
	if o.Sent() == o.Start() {
		return timing.Never
	}
	wait := max(minResendAfter, 3*o.delay.Value(o.waitingAt))
	if o.timeouts == 0 {
		wait = max(wait, o.patience)
	}
	return o.waitingAt + timing.Doubled(wait, o.timeouts/2, maxResendAfter)
}

// Expire resends the oldest bytes, and the newest, which show a receiver what else it lacks.
func (o *Outbox) Expire(now time.Duration, emit Emit) {
	if o.timeouts > 0 { // The first may be no more than a slow sync.
		o.noteLoss(o.Start())
	}
	o.waitingAt, o.timedOut = now, o.timedOut+now-o.waitingAt
	o.timeouts++
	head := wire.Span{Start: o.Start(), End: min(o.Sent(), o.Start()+4*wire.MaxChunk)}
	tail := wire.Span{Start: o.Sent() - min(o.Sent()-head.End, wire.MaxChunk), End: o.Sent()}
	Chunks(o, []wire.Span{head, tail}, MinWindow, emit)
}
