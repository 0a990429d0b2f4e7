package edge

import (
	"container/list"
	"math"
	"slices"
	"sort"

	"github.com/groupserver/groupserver/internal/frame"
	"github.com/groupserver/groupserver/internal/hubwire"
)

// chunk is consecutive events of one channel, encoded once for all its subscribers.
type chunk struct {
	run
	channel *channel
	first   uint64
	place   *list.Element
}

// end is the offset after the chunk's last.
func (k *chunk) end() uint64 { return k.first + uint64(len(k.ends)) }

func (k *chunk) cost() int { return chunkOverhead + cap(k.text) + 4*cap(k.ends) }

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

// store encodes an event, unless it is cached already.
func (c *cache) store(ch *channel, event *hubwire.Event) {
	i := ch.search(event.Offset)
	if i < len(ch.chunks) && ch.chunks[i].first <= event.Offset {
		return
	}
	encoded := frame.Event{
		Channel: ch.name, Sender: event.Sender, Offset: event.Offset, Pos: event.Pos,
		UnixMillis: event.Time, Data: event.Data, Binary: event.Binary,
	}
	k := c.chunkFor(ch, i, event.Offset, encoded.SizeBound()+len(","))
	c.bytes -= k.cost()
	k.add(frame.AppendEvent(k.text, &encoded))
	c.bytes += k.cost()
	for c.bytes > maxCache {
		oldest, _ := c.chunks.Front().Value.(*chunk)
		c.forget(oldest)
		at := oldest.channel.search(oldest.first)
		oldest.channel.chunks = slices.Delete(oldest.channel.chunks, at, at+1)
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
	k.place = c.chunks.PushBack(k)
	c.bytes += k.cost()
	ch.chunks = slices.Insert(ch.chunks, i, k)
	return k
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
