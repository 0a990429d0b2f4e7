package router

import (
	"slices"

	"github.com/groupserver/groupserver/internal/wire"
)

// Tally is the guest's own count of what it has in the outboxes. It is part of the guest's
// state, so a full outbox is refused at once, and alike on every replica and in every
// replay. A copy is independent of its original.
type Tally struct {
	last  uint64
	debts []debt
}

// debt is the requests that a group has yet to answer.
type debt struct {
	group           string
	requests, bytes int
}

func (t *Tally) find(group string) int {
	return slices.IndexFunc(t.debts, func(d debt) bool { return d.group == group })
}

// Add numbers a request, unless the outbox is full.
func (t *Tally) Add(group string, size int) (number uint64, ok bool) {
	switch i := t.find(group); {
	case i < 0 && len(t.debts) < maxOutboxes:
		t.debts = append(slices.Clone(t.debts), debt{group, 1, size})
	case i >= 0 && t.debts[i].requests < maxOutboxRequests && t.debts[i].bytes+size <= maxOutboxBytes:
		t.change(i, 1, size)
	default:
		return 0, false
	}
	t.last++
	return t.last, true
}

// Settle frees the place of a request that has been answered.
func (t *Tally) Settle(group string, size int) {
	if i := t.find(group); i >= 0 {
		t.change(i, -1, -size)
	}
}

func (t *Tally) change(i, requests, bytes int) {
	t.debts = slices.Clone(t.debts)
	t.debts[i].bytes += bytes
	if t.debts[i].requests += requests; t.debts[i].requests == 0 {
		t.debts = slices.Delete(t.debts, i, i+1)
	}
}

// Join returns a guest's snapshot: the tally, and then the service's state.
func (t *Tally) Join(state []byte) []byte {
	return append(appendList(wire.AppendUint([]byte{version}, t.last), t.debts, func(b []byte, d debt) []byte {
		return wire.AppendUint(wire.AppendUint(wire.AppendBytes(b, d.group), d.requests), d.bytes)
	}), state...)
}

// Split is the inverse of Join.
func Split(snapshot []byte) (t Tally, state []byte, err error) {
	r := wire.NewReader(snapshot)
	r.Require(r.Uint() == version)
	t = Tally{r.Uint(), readList(&r, maxOutboxes, func(r *wire.Reader) debt { return debt{readName(r), int(r.Int()), int(r.Int())} })}
	state = r.Rest()
	return t, state, r.Finish()
}
