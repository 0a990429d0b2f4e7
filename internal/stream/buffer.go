// Package stream carries an ordered stream of bytes over datagrams that may be
// lost, doubled and reordered. It does no I/O.
package stream

// keptCapacity is the most memory that an empty Buffer holds on to after Shrink.
const keptCapacity = 4 << 10

// Buffer holds the bytes of a stream between two offsets. The zero Buffer is empty, at offset zero.
type Buffer struct {
	memory []byte
	head   int // where Start lies in memory
	start  uint64
}

// Start is the offset of the first byte held.
func (b *Buffer) Start() uint64 { return b.start }

// End is the offset after the last byte held.
func (b *Buffer) End() uint64 { return b.start + uint64(b.Len()) }

// Len is the number of bytes held.
func (b *Buffer) Len() int { return len(b.memory) - b.head }

// Slice returns bytes that are held. They are valid until the buffer changes.
func (b *Buffer) Slice(start, end uint64) []byte {
	return b.memory[b.head+int(start-b.start) : b.head+int(end-b.start)]
}

// Append adds bytes at the end.
func (b *Buffer) Append(data []byte) { copy(b.extend(len(data)), data) }

// extend adds n bytes of no particular value, and returns them.
func (b *Buffer) extend(n int) []byte {
	if held := b.Len(); len(b.memory)+n > cap(b.memory) {
		target := b.memory[:0]
		if 2*(held+n) > cap(b.memory) { // Otherwise moving down frees enough to be worth it.
			target = make([]byte, 0, 2*(held+n))
		}
		b.memory, b.head = append(target, b.memory[b.head:]...), 0
	}
	b.memory = b.memory[:len(b.memory)+n]
	return b.memory[len(b.memory)-n:]
}

// Discard forgets all before an offset, which may lie beyond the end.
func (b *Buffer) Discard(before uint64) {
	switch {
	case before >= b.End():
		b.Reset(before)
	case before > b.start:
		b.head += int(before - b.start)
		b.start = before
	}
}

// Reset empties the buffer and moves it to any offset.
func (b *Buffer) Reset(start uint64) { b.memory, b.head, b.start = b.memory[:0], 0, start }

// Shrink gives back the memory that a burst has left behind.
func (b *Buffer) Shrink() {
	if cap(b.memory) > max(keptCapacity, 16*b.Len()) {
		b.memory, b.head = append([]byte(nil), b.memory[b.head:]...), 0
	}
}
