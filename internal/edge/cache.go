package edge

import (
	"container/list"
	"math"
	"slices"
	"sort"

	"github.com/groupserver/groupserver/internal/frame"
	"github.com/groupserver/groupserver/internal/hubwire"
)

// cache bounds the chunks of all channels together.
type cache struct {
	chunks list.List // oldest first
	bytes  int
}

// search returns the index of the first chunk that ends beyond offset.
func (ch *channel) search(offset uint64) int {
	if n := len(ch.chunks); n == 0 || ch.chunks[n-1].end() <= offset {
		return n
	}
	return sort.Search(len(ch.chunks), func(i int) bool { return ch.chunks[i].end() > offset })
}

// cachedFrom returns the first cached offset that is not below offset, and its
// chunk. With none it returns the highest number.
func (ch *channel) cachedFrom(offset uint64) (uint64, *chunk) {
	i := ch.search(offset)
	if i == len(ch.chunks) {
		return math.MaxUint64, nil
	}
	return max(offset, ch.chunks[i].first), ch.chunks[i]
}

// store encodes an event of the channel named source, unless ch has its offset already.
func (c *cache) store(ch *channel, offset uint64, source []byte, event *hubwire.Event) {
	i := ch.search(offset)
	if i < len(ch.chunks) && ch.chunks[i].first <= offset {
		return
	}
	encoded := ch.frameOf(source, event)
	k := c.chunkFor(ch, i, offset, encoded.SizeBound()+len(","))
	c.bytes -= k.cost()
	if k.add(frame.AppendEvent(k.text, &encoded)); ch.pattern || ch.causal {
		k.positions = append(k.positions, event.Pos)
	}
	c.bytes += k.cost()
	c.evict()
}

func (ch *channel) frameOf(source []byte, event *hubwire.Event) frame.Event {
	encoded := frame.Event{
		Channel: source, Sender: event.Sender, Offset: event.Offset, Pos: event.Pos,
		UnixMillis: event.Time, Key: event.Key, Data: event.Data, Binary: event.Binary,
	}
	if ch.pattern {
		encoded.Pattern = ch.name
	}
	return encoded
}

// storeHole notes that the offsets from first to before end are not kept. Those that
// are cached have been marked.
func (c *cache) storeHole(ch *channel, first, end uint64) {
	for first < end {
		cached, k := ch.cachedFrom(first)
		if cached > first {
			k = &chunk{channel: ch, first: first, missing: min(end, cached) - first}
			c.insert(ch.search(first), k)
		}
		first = k.end()
	}
	c.evict()
}

// mark notes that an event is no longer kept, if it is cached.
func (c *cache) mark(ch *channel, offset uint64, hasExpired bool) {
	cached, k := ch.cachedFrom(offset)
	if cached != offset || k.missing > 0 {
		return
	}
	c.bytes -= k.cost()
	i := int(offset - k.first)
	for len(k.fates) <= i {
		k.fates = append(k.fates, kept)
	}
	if k.fates[i] = superseded; hasExpired {
		k.fates[i] = expired
	}
	c.bytes += k.cost()
	c.evict()
}

func (c *cache) evict() {
	for c.bytes > maxCache {
		oldest, _ := c.chunks.Front().Value.(*chunk)
		c.forget(oldest)
		ch := oldest.channel
		if at := ch.search(oldest.first); at == 0 {
			ch.chunks[0], ch.chunks = nil, ch.chunks[1:]
		} else {
			ch.chunks = slices.Delete(ch.chunks, at, at+1)
		}
	}
}

// chunkFor returns a chunk with room for size bytes at offset: the one before index
// i, or a new one at i. Sizes double, so that a quiet channel costs little.
func (c *cache) chunkFor(ch *channel, i int, offset uint64, size int) *chunk {
	if i > 0 && ch.chunks[i-1].end() == offset {
		before := ch.chunks[i-1]
		if len(before.text)+size <= cap(before.text) {
			return before
		}
		size = max(size, min(2*cap(before.text), chunkBytes))
	}
	k := &chunk{run: run{text: make([]byte, 0, size)}, channel: ch, first: offset}
	c.insert(i, k)
	return k
}

func (c *cache) insert(i int, k *chunk) {
	k.place = c.chunks.PushBack(k)
	c.bytes += k.cost()
	k.channel.chunks = slices.Insert(k.channel.chunks, i, k)
}

func (c *cache) drop(ch *channel) {
	for _, k := range ch.chunks {
		c.forget(k)
	}
	ch.chunks = nil
}

func (c *cache) forget(k *chunk) {
	c.chunks.Remove(k.place)
	c.bytes -= k.cost()
}
