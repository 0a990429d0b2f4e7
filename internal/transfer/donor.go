package transfer

import (
	"encoding/binary"
	"maps"
	"slices"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/groupserver/groupserver/internal/link"
	"github.com/groupserver/groupserver/internal/stream"
	"github.com/groupserver/groupserver/internal/wire"
)

// keepBlobFor is how long a blob that nobody asks for stays in memory.
const keepBlobFor = 2 * giveUpAfter

// Read finds a subject's blob, at once or later, and calls done with it or with nil.
type Read func(subject wire.Subject, done func(blob []byte))

// Donor hands out blobs. It keeps one for each peer, and reads one at a time for each.
type Donor struct {
	link  link.Link
	read  Read
	gifts map[wire.ReplicaID]*gift
}

type gift struct {
	serial  uint64
	blob    blob
	reading bool
	wanted  []wire.Span
	askedAt time.Duration
}

type blob []byte

func (b blob) Slice(start, end uint64) []byte { return b[start:end] }

// seal adds a checksum. A donor that has to read a subject again may find other
// bytes, and the fetcher must not splice the two.
func seal(found []byte) blob {
	if len(found) == 0 {
		return nil
	}
	return wire.AppendFixed(slices.Clip(found), xxhash.Sum64(found))
}

// unseal returns nil if the checksum is wrong.
func unseal(sealed []byte) []byte {
	end := len(sealed) - 8
	if end < 0 || binary.LittleEndian.Uint64(sealed[end:]) != xxhash.Sum64(sealed[:end]) {
		return nil
	}
	return sealed[:end]
}

// NewDonor returns a donor that finds its blobs with read.
func NewDonor(l link.Link, read Read) *Donor {
	return &Donor{link: l, read: read, gifts: map[wire.ReplicaID]*gift{}}
}

// Receive answers a fetch.
func (d *Donor) Receive(now time.Duration, from wire.Replica, m *wire.Fetch) {
	g := d.gifts[from.ID]
	switch {
	case g != nil && g.serial == m.Serial:
		g.wanted, g.askedAt = m.Spans, now
		if !g.reading {
			d.send(from, g)
		}
	case g == nil || !g.reading:
		g = &gift{serial: m.Serial, reading: true, wanted: m.Spans, askedAt: now}
		d.gifts[from.ID] = g
		d.read(m.Subject, func(found []byte) {
			g.blob, g.reading = seal(found), false
			d.send(from, g)
		})
	}
}

func (d *Donor) send(to wire.Replica, g *gift) {
	if len(g.blob) == 0 {
		d.link.ToReplica(to, &wire.Piece{Serial: g.serial})
		return
	}
	for i := range g.wanted {
		g.wanted[i].End = min(g.wanted[i].End, uint64(len(g.blob)))
	}
	stream.Chunks(g.blob, g.wanted, blobSize, func(offset uint64, chunk []byte) {
		d.link.ToReplica(to, &wire.Piece{Serial: g.serial, Size: len(g.blob), Offset: offset, Bytes: chunk})
	})
}

// Tidy frees the blobs that nobody wants any more. Call it now and then.
func (d *Donor) Tidy(now time.Duration) {
	maps.DeleteFunc(d.gifts, func(_ wire.ReplicaID, g *gift) bool { return !g.reading && now-g.askedAt > keepBlobFor })
}
