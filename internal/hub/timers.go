package hub

import (
	"container/heap"

	"github.com/groupserver/groupserver/internal/wire"
)

// timer is a deadline that lives inside its owner.
type timer[T any] struct {
	at    int64
	rank  uint64 // unique, so that equal deadlines fire in one order however the heap was built
	slot  int    // one more than the index in the heap; zero when stopped
	owner T
}

func (t *timer[T]) running() bool { return t.slot != 0 }

func (t *timer[T]) append(b []byte) []byte {
	if b = wire.AppendBool(b, t.running()); t.running() {
		b = wire.AppendUint(b, t.at)
	}
	return b
}

// timers is a heap of running timers, the earliest first.
type timers[T any] []*timer[T]

func (ts *timers[T]) set(t *timer[T], at int64) {
	t.at = at
	if t.running() {
		heap.Fix(ts, t.slot-1)
	} else {
		heap.Push(ts, t)
	}
}

func (ts *timers[T]) stop(t *timer[T]) {
	if t.running() {
		heap.Remove(ts, t.slot-1)
	}
}

// read starts a timer if it was running when it was appended.
func (ts *timers[T]) read(r *wire.Reader, t *timer[T]) {
	if r.Bool() {
		ts.set(t, int64(r.Uint()))
	}
}

func (ts timers[T]) due(now int64) bool { return len(ts) > 0 && ts[0].at <= now }

func (ts timers[T]) Len() int { return len(ts) }

func (ts timers[T]) Less(i, j int) bool {
	return ts[i].at < ts[j].at || ts[i].at == ts[j].at && ts[i].rank < ts[j].rank
}

func (ts timers[T]) Swap(i, j int) {
	ts[i], ts[j] = ts[j], ts[i]
	ts[i].slot, ts[j].slot = i+1, j+1
}

func (ts *timers[T]) Push(x any) {
	t := x.(*timer[T])
	*ts = append(*ts, t)
	t.slot = len(*ts)
}

func (ts *timers[T]) Pop() any {
	last := len(*ts) - 1
	t := (*ts)[last]
	(*ts)[last], *ts, t.slot = nil, (*ts)[:last], 0
	return t
}
