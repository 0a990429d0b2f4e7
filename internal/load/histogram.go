package load

import (
	"math"
	"math/bits"
	"sync/atomic"
	"time"
)

// precisionBits of a duration are kept, which is within 1%.
const precisionBits = 8

// Histogram counts durations in a fixed space. It is safe for concurrent use.
type Histogram struct {
	// Durations in counts[s][m] are m when shifted right by s.
	counts [64 - precisionBits][1 << precisionBits]atomic.Uint64
}

func (h *Histogram) add(d time.Duration) {
	n := uint64(max(d, 0))
	shift := max(bits.Len64(n)-precisionBits, 0)
	h.counts[shift][n>>shift].Add(1)
}

// Count is how many durations there are.
func (h *Histogram) Count() (n uint64) {
	for shift := range h.counts {
		for i := range h.counts[shift] {
			n += h.counts[shift][i].Load()
		}
	}
	return n
}

// Quantile returns what that share of the durations do not exceed, rounded up. It is zero if there are none.
func (h *Histogram) Quantile(share float64) time.Duration {
	rank, seen := uint64(math.Ceil(share*float64(h.Count()))), uint64(0)
	for shift := range h.counts {
		for i := range h.counts[shift] {
			if seen += h.counts[shift][i].Load(); seen >= max(rank, 1) {
				return time.Duration(uint64(i+1)<<shift - 1)
			}
		}
	}
	return 0
}
