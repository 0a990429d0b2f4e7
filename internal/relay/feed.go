package relay

import (
	"github.com/groupserver/groupserver/internal/service"
	"github.com/groupserver/groupserver/internal/stream"
)

// feed is a node's copy of the feed. Offsets are the group's, so pieces from any parent fit together.
type feed struct {
	// floor is the offset before which the group holds nothing. A leaf too keeps all
	// from there, since the next plan may give it a child that is further behind.
	floor   uint64
	checked stream.Buffer // whole entries, which alone are delivered and passed on
	inbox   stream.Inbox  // what follows them
}

func (f *feed) raiseFloor(floor uint64) {
	if f.floor = max(f.floor, floor); f.floor > f.checked.End() {
		f.checked.Reset(f.floor)
		f.inbox.Discard(f.floor)
	}
}

// put takes a piece. If an entry proves damaged, it forgets all from there on and returns false.
func (f *feed) put(offset uint64, data []byte) bool {
	f.inbox.Put(offset, data)
	for {
		at := f.checked.End()
		whole := f.inbox.Slice(at, f.inbox.Whole())
		size, err := checkEntry(whole, at)
		if err != nil {
			f.inbox = stream.Inbox{}
			f.inbox.Discard(at)
		}
		if err != nil || size == 0 {
			return err == nil
		}
		f.checked.Append(whole[:size])
		f.inbox.Discard(f.checked.End())
	}
}

// entryAt returns what openEntry does for the entry at an offset, and its size, which is zero if it is not held.
func (f *feed) entryAt(offset uint64, id service.SenderID) (count uint64, message []byte, size uint64) {
	if offset < f.checked.Start() || offset >= f.checked.End() {
		return 0, nil, 0
	}
	b := f.checked.Slice(offset, f.checked.End())
	size = uint64(entrySize(b))
	count, message, err := openEntry(b[:size], id)
	if err != nil {
		panic("relay: a checked entry does not decode")
	}
	return count, message, size
}

// trim forgets what lies before both the floor and the entry that is needed next.
func (f *feed) trim(needed uint64) {
	if needed > f.floor || f.checked.End()-needed > maxUndelivered {
		needed = f.floor
	}
	f.checked.Discard(needed)
	f.checked.Shrink()
	f.inbox.Shrink()
}
