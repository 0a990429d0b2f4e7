package memdisk

import (
	"math/rand/v2"
	"slices"
)

// sectorSize is the unit that a power loss keeps or drops.
const sectorSize = 512

// content is a file's bytes, in the page cache and on the medium.
type content struct {
	cached  []byte
	durable []byte
	dirty   []span // Written since the last sync.
	floor   int64  // The least size since the last sync.
	stale   bool   // A failed sync left cached bytes that are neither durable nor dirty.
}

// span is the sectors from first up to, but not including, end.
type span struct{ first, end int64 }

func (c *content) size() int64 { return int64(len(c.cached)) }

func resized(b []byte, size int64) []byte {
	if missing := size - int64(len(b)); missing > 0 {
		return append(b, make([]byte, missing)...)
	}
	return b[:size]
}

func (c *content) resize(size int64) {
	c.cached = resized(c.cached, size)
	c.floor = min(c.floor, size)
}

// write changes bytes within the file's size.
func (c *content) write(p []byte, offset int64) {
	copy(c.cached[offset:], p)
	s := span{offset / sectorSize, (offset + int64(len(p)) + sectorSize - 1) / sectorSize}
	if n := len(c.dirty) - 1; n >= 0 && s.first <= c.dirty[n].end && c.dirty[n].first <= s.end {
		c.dirty[n] = span{min(s.first, c.dirty[n].first), max(s.end, c.dirty[n].end)}
		return
	}
	c.dirty = append(c.dirty, s)
}

// store copies sectors to the medium, as far as both sizes reach.
func (c *content) store(s span) {
	from, to := s.first*sectorSize, min(s.end*sectorSize, c.size(), int64(len(c.durable)))
	if from < to {
		copy(c.durable[from:to], c.cached[from:to])
	}
}

func (c *content) sync() {
	c.durable = resized(c.durable[:c.floor], c.size())
	for _, s := range c.dirty {
		c.store(s)
	}
	c.dirty, c.floor = c.dirty[:0], c.size()
}

// failSync forgets what is dirty without storing it, as Linux does.
func (c *content) failSync() { c.dirty, c.stale = c.dirty[:0], true }

// losePower stores some of what is unsynced, and drops the page cache.
func (c *content) losePower(rng *rand.Rand) {
	oldSize := int64(len(c.durable))
	if len(c.dirty) == 0 && !c.stale && c.floor == oldSize && c.size() == oldSize {
		return
	}
	switch rng.IntN(4) {
	case 0: // Nothing survives.
	case 1:
		c.sync()
	default:
		c.tear(rng)
	}
	c.cached = append(c.cached[:0], c.durable...)
	c.dirty, c.floor, c.stale = nil, c.size(), false
}

func (c *content) tear(rng *rand.Rand) {
	if rng.IntN(2) == 0 {
		c.durable = c.durable[:c.floor]
	}
	if size := int64(len(c.durable)); size < c.size() {
		sizes := []int64{size, c.size(), size + rng.Int64N(c.size()-size)}
		c.durable = resized(c.durable, sizes[rng.IntN(len(sizes))])
	}
	var sectors []int64
	for _, s := range c.dirty {
		for sector := s.first; sector < s.end; sector++ {
			sectors = append(sectors, sector)
		}
	}
	slices.Sort(sectors)
	survival := rng.Float64()
	for _, sector := range slices.Compact(sectors) {
		if rng.Float64() < survival {
			c.store(span{sector, sector + 1})
		}
	}
}
