package edge

import "container/list"

// fate is what has become of a cached event.
type fate uint8

const (
	kept       fate = iota
	superseded      // only those who were subscribed when it was published still get it
	expired
)

// chunk is consecutive events of one channel, encoded once for all its subscribers,
// or else consecutive offsets that are not kept.
type chunk struct {
	run
	channel *channel
	first   uint64
	place   *list.Element

	missing   uint64   // how many offsets, if it has no events
	fates     []fate   // of the first events; the others are kept
	positions []uint64 // of a pattern's events, or of causal ones
}

// end is the offset after the chunk's last.
func (k *chunk) end() uint64 { return k.first + uint64(len(k.ends)) + k.missing }

func (k *chunk) cost() int {
	return chunkOverhead + cap(k.text) + 4*cap(k.ends) + cap(k.fates) + 8*cap(k.positions)
}

// stretch reports whether the event at offset is gone for a subscriber that joined
// after the offset joined, and returns the first offset at which that changes.
func (k *chunk) stretch(offset, joined uint64) (gone bool, end uint64) {
	if k.missing > 0 {
		return true, k.end()
	}
	marked := k.first + uint64(len(k.fates))
	goneAt := func(offset uint64) bool {
		return offset < marked && (k.fates[offset-k.first] == expired || k.fates[offset-k.first] == superseded && offset <= joined)
	}
	gone, end = goneAt(offset), offset+1
	for end < marked && goneAt(end) == gone {
		end++
	}
	if !gone && end >= marked {
		end = k.end()
	}
	return gone, end
}

// events returns those from one offset to before another.
func (k *chunk) events(from, to uint64) run {
	r := k.from(int(from - k.first))
	r.ends = r.ends[:to-from]
	r.text = r.text[:r.ends[len(r.ends)-1]]
	return r
}
