package wire

import (
	"encoding/binary"
	"errors"
)

// ErrMalformed says that bytes do not hold what they should.
var ErrMalformed = errors.New("malformed encoding")

// AppendUint appends a number in as few bytes as it needs.
func AppendUint[T ~uint64 | ~uint32 | ~uint8 | ~int64 | ~int](b []byte, v T) []byte {
	return binary.AppendUvarint(b, uint64(v))
}

// AppendFixed appends a number in eight bytes, which suits random ones.
func AppendFixed[T ~uint64](b []byte, v T) []byte {
	return binary.LittleEndian.AppendUint64(b, uint64(v))
}

// AppendBytes appends a length and then the bytes.
func AppendBytes[T ~string | ~[]byte](b []byte, v T) []byte {
	return append(AppendUint(b, len(v)), v...)
}

// AppendBool appends one byte.
func AppendBool(b []byte, v bool) []byte {
	if v {
		return append(b, 1)
	}
	return append(b, 0)
}

// Reader takes apart what the Append functions wrote. After its first failure it
// returns zeros, so a decoder checks once, at its end. Slices alias the input.
type Reader struct {
	rest   []byte
	failed bool
}

// NewReader reads b.
func NewReader(b []byte) Reader { return Reader{rest: b} }

// Require fails the reader unless ok holds.
func (r *Reader) Require(ok bool) {
	if !ok {
		r.rest, r.failed = nil, true
	}
}

// Uint reads what AppendUint wrote.
func (r *Reader) Uint() uint64 {
	if len(r.rest) > 0 && r.rest[0] < 0x80 { // Most numbers take one byte.
		v := uint64(r.rest[0])
		r.rest = r.rest[1:]
		return v
	}
	v, n := binary.Uvarint(r.rest)
	if r.Require(n > 0); r.failed {
		return 0
	}
	r.rest = r.rest[n:]
	return v
}

// UpTo reads a number that must not exceed limit.
func (r *Reader) UpTo(limit uint64) uint64 {
	v := r.Uint()
	if r.Require(v <= limit); r.failed {
		return 0
	}
	return v
}

// Int reads a number that is not negative, and so far from overflow that a few can be added.
func (r *Reader) Int() int64 { return int64(r.UpTo(1 << 60)) }

// Count reads the length of a list whose items take a byte or more each.
func (r *Reader) Count(limit int) int { return int(r.UpTo(uint64(min(limit, len(r.rest))))) }

// Fixed reads what AppendFixed wrote.
func (r *Reader) Fixed() uint64 {
	if b := r.Take(8); !r.failed {
		return binary.LittleEndian.Uint64(b)
	}
	return 0
}

// Bool reads what AppendBool wrote.
func (r *Reader) Bool() bool { return r.UpTo(1) == 1 }

// Bytes reads what AppendBytes wrote.
func (r *Reader) Bytes() []byte { return r.Take(r.Count(len(r.rest))) }

// Take reads n bytes.
func (r *Reader) Take(n int) []byte {
	if r.Require(n >= 0 && n <= len(r.rest)); r.failed {
		return nil
	}
	b := r.rest[:n:n]
	r.rest = r.rest[n:]
	return b
}

// Rest reads all that is left.
func (r *Reader) Rest() []byte { return r.Take(len(r.rest)) }

// More reports whether bytes are left.
func (r *Reader) More() bool { return len(r.rest) > 0 }

// Finish returns ErrMalformed if a read failed or bytes are left.
func (r *Reader) Finish() error {
	if r.failed || r.More() {
		return ErrMalformed
	}
	return nil
}
