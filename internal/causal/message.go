package causal

import "github.com/groupserver/groupserver/internal/wire"

type kind uint8

const (
	kindChunk kind = iota + 1
	kindWant
	kindReport
	kindQuery
)

type message interface {
	kind() kind
	appendTo(b []byte) []byte
}

// chunk is a piece of a stream, from its origin or from any other holder.
type chunk struct {
	origin    ID
	floor, at offset
	bytes     []byte
}

// want asks for the holes in a stream.
type want struct {
	origin ID
	holes  []wire.Span
}

// report says what its sender has of some streams. A query is one that asks for the same in return.
type report struct {
	query   bool
	round   Round // of the asker's Sync, or zero; the answer repeats it
	extents []extent
}

// extent is the part of a stream that a gateway can supply.
type extent struct {
	origin     ID
	floor, end offset
}

func (chunk) kind() kind { return kindChunk }

func (want) kind() kind { return kindWant }

func (m report) kind() kind {
	if m.query {
		return kindQuery
	}
	return kindReport
}

func (m chunk) appendTo(b []byte) []byte {
	return append(wire.AppendUint(wire.AppendUint(wire.AppendUint(b, m.origin), m.floor), m.at), m.bytes...)
}

func (m want) appendTo(b []byte) []byte {
	return wire.AppendList(wire.AppendUint(b, m.origin), m.holes, func(s wire.Span, b []byte) []byte {
		return wire.AppendUint(wire.AppendUint(b, s.Start), s.End)
	})
}

func (m report) appendTo(b []byte) []byte {
	return wire.AppendList(wire.AppendUint(b, m.round), m.extents, func(e extent, b []byte) []byte {
		return wire.AppendUint(wire.AppendUint(wire.AppendUint(b, e.origin), e.floor), e.end)
	})
}

func readMessage(k kind, r *wire.Reader) message {
	switch k {
	case kindChunk:
		m := chunk{readID(r), offset(r.Int()), offset(r.Int()), r.Rest()}
		r.Require(m.floor <= m.at && len(m.bytes) > 0 && m.at+offset(len(m.bytes)) <= maxNumber)
		return m
	case kindWant:
		return want{readID(r), wire.ReadList(r, wire.MaxSpans, readHole)}
	case kindReport, kindQuery:
		return report{k == kindQuery, Round(r.Int()), wire.ReadList(r, maxExtents, readExtent)}
	default:
		r.Require(false)
		return nil
	}
}

func readHole(r *wire.Reader) wire.Span {
	s := wire.Span{Start: uint64(r.Int()), End: uint64(r.Int())}
	r.Require(s.Start < s.End)
	return s
}

func readExtent(r *wire.Reader) extent {
	e := extent{readID(r), offset(r.Int()), offset(r.Int())}
	r.Require(e.floor <= e.end)
	return e
}
