package load

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

func TestQuantilesMatchASortedList(t *testing.T) {
	var h Histogram
	if got := h.Quantile(0.5); got != 0 {
		t.Errorf("an empty histogram has the median %v", got)
	}
	random := rand.New(rand.NewPCG(1, 2))
	all := []time.Duration{0, math.MaxInt64}
	for range 998 {
		all = append(all, time.Duration(random.Int64()>>random.IntN(63)))
	}
	for _, d := range all {
		h.add(d)
	}
	slices.Sort(all)
	for _, rank := range []int{1, 125, 500, 875, 1000} {
		if got, want := h.Quantile(float64(rank)/1000), all[rank-1]; got < want || got-want > want/100 {
			t.Errorf("number %d of %d is %d, want %d", rank, h.Count(), got, want)
		}
	}
}

func TestAPublisherThatIsHeldUpCountsFromWhenItsEventWasDue(t *testing.T) {
	p := pacer{start: time.Now().Add(-time.Minute), rate: 10, end: time.Hour}
	if at, more := p.await(t.Context(), 25); at != 2500*time.Millisecond || !more {
		t.Errorf("got %v and %v", at, more)
	}
	if _, more := p.await(t.Context(), 36_000); more {
		t.Error("an event is sent at the end")
	}
}
