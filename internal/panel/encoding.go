package panel

import (
	"math"
	"slices"

	"github.com/groupserver/groupserver/internal/wire"
)

// Append appends the panel, as a snapshot holds it.
func (p *Panel) Append(b []byte) []byte {
	c := coder{out: b}
	p.code(&c)
	return c.out
}

// Read reads what Append wrote.
func Read(r *wire.Reader) *Panel {
	p := new(Panel)
	p.code(&coder{in: r})
	return p
}

// coder writes fields or reads them, so that one list of fields serves both ways.
type coder struct {
	out []byte
	in  *wire.Reader // nil when writing
}

func numbers[T ~uint64 | ~int | ~int64 | ~uint8](c *coder, fields ...*T) {
	for _, field := range fields {
		if c.in == nil {
			c.out = wire.AppendUint(c.out, *field)
		} else {
			*field = T(c.in.Uint())
		}
	}
}

func (c *coder) flags(fields ...*bool) {
	for _, field := range fields {
		if c.in == nil {
			c.out = wire.AppendBool(c.out, *field)
		} else {
			*field = c.in.Bool()
		}
	}
}

func text[T ~string | ~[]byte](c *coder, field *T) {
	if c.in == nil {
		c.out = wire.AppendBytes(c.out, *field)
	} else {
		*field = T(slices.Clone(c.in.Bytes()))
	}
}

func (c *coder) digest(field *wire.Digest) {
	if c.in == nil {
		c.out = append(c.out, field[:]...)
	} else {
		*field = c.in.Digest()
	}
}

func list[T any](c *coder, field *[]T, code func(*T)) {
	if c.in == nil {
		c.out = wire.AppendUint(c.out, len(*field))
	} else {
		*field = make([]T, c.in.Count(math.MaxInt32))
	}
	for i := range *field {
		code(&(*field)[i])
	}
}

func pointers[T any](c *coder, field *[]*T, code func(*T, *coder)) {
	list(c, field, func(item **T) {
		if *item == nil {
			*item = new(T)
		}
		code(*item, c)
	})
}

func (p *Panel) code(c *coder) { pointers(c, &p.courts, (*court).code) }

func (v *court) code(c *coder) {
	empty := v.state == nil
	text(c, &v.name)
	text(c, &v.state)
	if c.flags(&empty, &v.checkWanted); empty {
		v.state = nil
	}
	numbers(c, &v.first, &v.undecided, &v.carefulUntil, &v.lastPos, &v.openCheck, &v.lastCheck)
	numbers(c, &v.weight, &v.unchecked, &v.failedChecks)
	numbers(c, &v.waitingSince, &v.attendedAt, &v.checkedAt)
	numbers(c, &v.upload.from)
	text(c, &v.upload.bytes)
	pointers(c, &v.items, (*item).code)
	pointers(c, &v.seats, (*seat).code)
}

func (it *item) code(c *coder) {
	if c.in == nil {
		c.out = appendCall(c.out, &it.call)
	} else {
		it.call = readCall(c.in)
		it.call.Data = slices.Clone(it.call.Data)
	}
	c.flags(&it.check, &it.void)
	text(c, &it.ticket)
	c.digest(&it.digest)
	list(c, &it.ballots, func(b *ballot) {
		numbers(c, &b.replica)
		c.digest(&b.digest)
		text(c, &b.answer)
	})
}

func (s *seat) code(c *coder) {
	numbers(c, &s.replica)
	numbers(c, &s.sender)
	numbers(c, &s.phase)
	numbers(c, &s.fault.Reason)
	numbers(c, &s.attempt, &s.next, &s.voted, &s.owesFrom, &s.verified, &s.awaited, &s.fault.Pos, &s.proveAt)
	numbers(c, &s.restartAt, &s.awaitedSince, &s.clearAt)
	numbers(c, &s.stateSent, &s.convictions)
	c.flags(&s.unsure, &s.restoring)
	text(c, &s.reason)
}
