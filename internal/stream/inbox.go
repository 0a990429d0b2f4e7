package stream

import (
	"slices"

	"github.com/groupserver/groupserver/internal/wire"
)

const (
	// Reach is how far beyond its start an Inbox takes bytes. It drops those further on.
	Reach = 4 << 20
	// maxIslands bounds the stretches that lie behind holes. Bytes that would make one more are dropped.
	maxIslands = 512
)

// Inbox puts a stream together from pieces. The zero Inbox expects offset zero.
type Inbox struct {
	buffer Buffer
	have   []wire.Span // sorted, and not touching
}

// Start is the offset before which all was discarded.
func (in *Inbox) Start() uint64 { return in.buffer.Start() }

// End is the offset after the furthest byte received.
func (in *Inbox) End() uint64 { return in.buffer.End() }

// Put takes a piece of the stream.
func (in *Inbox) Put(offset uint64, data []byte) {
	span := wire.Span{Start: max(offset, in.Start()), End: min(offset+uint64(len(data)), in.Start()+Reach)}
	if span.Start >= span.End {
		return
	}
	first := len(in.have) // Searched from the end, where pieces usually land.
	for first > 0 && in.have[first-1].End >= span.Start {
		first--
	}
	merged, last := span, first
	for ; last < len(in.have) && in.have[last].Start <= span.End; last++ {
		merged = wire.Span{Start: min(merged.Start, in.have[last].Start), End: max(merged.End, in.have[last].End)}
	}
	if first == last && len(in.have) >= maxIslands && span.Start > in.Start() {
		return
	}
	in.have = slices.Replace(in.have, first, last, merged)
	if span.End > in.End() {
		in.buffer.extend(int(span.End - in.End()))
	}
	copy(in.buffer.Slice(span.Start, span.End), data[span.Start-offset:])
}

// WholeFrom returns the offset up to which no byte is missing, going on from the given one.
func (in *Inbox) WholeFrom(offset uint64) uint64 {
	for _, span := range in.have {
		if span.Start <= offset && offset < span.End {
			return span.End
		}
	}
	return offset
}

// Whole returns the offset of the first byte that is missing.
func (in *Inbox) Whole() uint64 { return in.WholeFrom(in.Start()) }

// Slice returns bytes that were received. They are valid until the inbox changes.
func (in *Inbox) Slice(start, end uint64) []byte { return in.buffer.Slice(start, end) }

// Missing returns the first holes before an offset, as many as one datagram can ask for.
func (in *Inbox) Missing(before uint64) (holes []wire.Span) {
	next := in.Start()
	for _, span := range in.have {
		if end := min(span.Start, before); next < end {
			holes = append(holes, wire.Span{Start: next, End: end})
		}
		next = span.End
	}
	if next < before {
		holes = append(holes, wire.Span{Start: next, End: before})
	}
	return holes[:min(len(holes), wire.MaxSpans)]
}

// Held returns the parts of the given spans that were received.
func (in *Inbox) Held(spans []wire.Span) (held []wire.Span) {
	for _, wanted := range spans {
		for _, span := range in.have {
			if start, end := max(span.Start, wanted.Start), min(span.End, wanted.End); start < end {
				held = append(held, wire.Span{Start: start, End: end})
			}
		}
	}
	return held
}

// Discard forgets all before an offset, received or not.
func (in *Inbox) Discard(before uint64) {
	in.buffer.Discard(before)
	in.have = slices.DeleteFunc(in.have, func(s wire.Span) bool { return s.End <= before })
	if len(in.have) > 0 {
		in.have[0].Start = max(in.have[0].Start, before)
	}
}

// Shrink gives back the memory that a burst has left behind.
func (in *Inbox) Shrink() { in.buffer.Shrink() }
