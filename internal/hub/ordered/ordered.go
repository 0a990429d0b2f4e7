// Package ordered has a map that is walked in the order of its keys, as replicated code must.
package ordered

import (
	"cmp"
	"iter"
	"slices"
	"sort"
)

// maxChunk bounds what an insertion moves. A chunk that passes it is split.
const maxChunk = 256

// Map is sorted chunks of sorted items. The zero Map is empty. It must not change during a walk.
type Map[K cmp.Ordered, V any] struct {
	chunks [][]item[K, V] // none is empty
	count  int
}

type item[K cmp.Ordered, V any] struct {
	key   K
	value V
}

// find returns where a key is, or would be inserted.
func (m *Map[K, V]) find(key K) (chunk, at int, found bool) {
	if m.count == 0 {
		return 0, 0, false
	}
	chunk = sort.Search(len(m.chunks)-1, func(i int) bool { return m.chunks[i+1][0].key > key })
	at, found = slices.BinarySearchFunc(m.chunks[chunk], key, func(it item[K, V], key K) int { return cmp.Compare(it.key, key) })
	return chunk, at, found
}

// Len returns the number of keys.
func (m *Map[K, V]) Len() int { return m.count }

// Get returns a key's value, or the zero value.
func (m *Map[K, V]) Get(key K) (value V) {
	if chunk, at, found := m.find(key); found {
		return m.chunks[chunk][at].value
	}
	return value
}

// First returns the value of the lowest key in a map that is not empty.
func (m *Map[K, V]) First() V { return m.chunks[0][0].value }

// Put adds a key, or replaces its value.
func (m *Map[K, V]) Put(key K, value V) {
	chunk, at, found := m.find(key)
	if found {
		m.chunks[chunk][at].value = value
		return
	}
	if m.count++; m.count == 1 {
		m.chunks = append(m.chunks, nil)
	}
	items := slices.Insert(m.chunks[chunk], at, item[K, V]{key, value})
	if m.chunks[chunk] = items; len(items) > maxChunk {
		m.chunks[chunk] = slices.Clone(items[:maxChunk/2])
		m.chunks = slices.Insert(m.chunks, chunk+1, slices.Clone(items[maxChunk/2:]))
	}
}

// Delete removes a key, if it is there.
func (m *Map[K, V]) Delete(key K) {
	chunk, at, found := m.find(key)
	if !found {
		return
	}
	m.count--
	if m.chunks[chunk] = slices.Delete(m.chunks[chunk], at, at+1); len(m.chunks[chunk]) == 0 {
		m.chunks = slices.Delete(m.chunks, chunk, chunk+1)
	}
}

// From yields the values of the keys that are not below key.
func (m *Map[K, V]) From(key K) iter.Seq[V] {
	return func(yield func(V) bool) {
		chunk, at, _ := m.find(key)
		m.walk(chunk, at, yield)
	}
}

// All yields every value.
func (m *Map[K, V]) All() iter.Seq[V] { return func(yield func(V) bool) { m.walk(0, 0, yield) } }

func (m *Map[K, V]) walk(chunk, at int, yield func(V) bool) {
	for ; chunk < len(m.chunks); chunk, at = chunk+1, 0 {
		for _, it := range m.chunks[chunk][at:] {
			if !yield(it.value) {
				return
			}
		}
	}
}
