package snapshot

import "github.com/groupserver/groupserver/internal/wire"

// maxSize bounds a snapshot that comes from a peer, without its files.
const maxSize = 1 << 31

// Gatherer joins the blobs in which Store.Part hands out a snapshot.
type Gatherer struct {
	index   wire.Index
	size    int
	encoded []byte
}

// Add takes the blob for offset Len. It reports false for one that is empty, or of another snapshot.
func (g *Gatherer) Add(blob []byte) bool {
	r := wire.NewReader(blob)
	index, size, part := wire.Index(r.Int()), int(r.UpTo(maxSize-1)), r.Rest()
	if len(part) == 0 || len(g.encoded) > 0 && index != g.index {
		return false
	}
	g.index, g.size, g.encoded = index, size, append(g.encoded, part...)
	return true
}

// Len is the bytes that have come.
func (g *Gatherer) Len() int64 { return int64(len(g.encoded)) }

// Whole reports whether all have.
func (g *Gatherer) Whole() bool { return len(g.encoded) > 0 && len(g.encoded) >= g.size }

// Decode returns the whole snapshot.
func (g *Gatherer) Decode() (*Snapshot, error) { return Decode(g.encoded) }
