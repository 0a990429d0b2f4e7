package relay

import (
	"bytes"
	"encoding/binary"
	"errors"
	"flag"
	"hash/crc32"
	"net/netip"
	"path/filepath"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/testenv"
	"github.com/groupserver/groupserver/internal/wire"
)

var update = flag.Bool("update", false, "rewrite the fixtures, which is only for a format that no release has used")

const sampleOffset = 300

var (
	sampleBranch   = branch{{id: 1, addr: hostAddr(1)}, {id: 300, addr: netip.MustParseAddrPort("[2001:db8::1]:7400"), down: true}}
	sampleStanding = standing{progress{3, 900}, 400, []fault{{5, true}, {6, false}}}

	sampleEntries   = []entry{{message: []byte("event")}, {turns: []turn{{4, 2}, {300, 1}}, message: []byte("next")}}
	sampleDatagrams = []datagram{
		{kind: datagramFeed, group: 7, from: 2, to: 1, floor: 200, offset: 300, data: []byte("feed")},
		{kind: datagramPlan, group: 7, from: 2, to: 1, floor: 200, epoch: 3, size: 40, offset: 8, data: []byte("plan")},
		{kind: datagramAck, group: 7, from: 300, to: 1, ack: ack{9, sampleStanding, 950, progress{4, 10}, []wire.Span{{Start: 950, End: 990}}}},
	}
	sampleNotes = []note{
		{kind: notePlan, offset: 200, epoch: 3, branch: sampleBranch},
		{kind: noteFeed, offset: 300, floor: 200, data: []byte("entry")},
		{kind: noteMessage, offset: 300, data: []byte("direct")},
		{kind: noteFollow, offset: 300},
		{kind: noteUnfollow, offset: 300, epoch: 3, rest: time.Second},
		{kind: noteStatus, data: []byte{3, 1, 100, 9, 4, 8, 1, 0, 4, 20}},
	}
	sampleRequests = []request{
		{kind: requestFollow, standing: standing{progress: progress{epoch: 3}}},
		{kind: requestReport, standing: sampleStanding, cutOff: true},
		{kind: requestStatus},
	}
)

func sampleTree() *Tree {
	t := NewTree()
	for _, s := range numbered(threshold) {
		t.Join(time.Second, s.id, []byte{byte(s.id)}, s.addr)
	}
	t.Tick(2*time.Second, nowhere{})
	t.onFollow(2*time.Second, t.members[2], 1, nowhere{})
	t.Broadcast(2*time.Second, []byte("event"), nowhere{})
	t.Hold(2, nowhere{})
	t.Tick(3*time.Second, nowhere{})
	return t
}

// format ties a decoder to its encoder and its fixture, which has one line of hex for each sample.
type format[T any] struct {
	name   string
	encode func(T) []byte
	decode func([]byte) (T, error)
}

var (
	datagrams = format[datagram]{"datagrams", func(d datagram) []byte { return d.encode(nil) }, decodeDatagram}
	notes     = format[note]{"notes", func(n note) []byte { return n.encode(nil) }, decodeNote}
	requests  = format[request]{"requests", func(q request) []byte { return q.encode() }, decodeRequest}
	snapshots = format[*Tree]{"snapshots", func(t *Tree) []byte { return t.AppendSnapshot(nil) }, RestoreTree}
	entries   = format[entry]{"entries", func(e entry) []byte { return e.encode(nil, sampleOffset) }, func(b []byte) (entry, error) {
		if size, err := checkEntry(b, sampleOffset); err != nil || size == 0 {
			return entry{}, errors.Join(err, wire.ErrMalformed)
		}
		return decodeEntry(b[:entrySize(b)])
	}}
)

func (f format[T]) path() string { return filepath.Join("testdata", f.name+".v1") }

func (f format[T]) fixtures(t testing.TB) [][]byte { return testenv.ReadHexLines(t, f.path()) }

func (f format[T]) check(t *testing.T, samples ...T) {
	if *update {
		testenv.WriteHexLines(t, f.path(), samples, f.encode)
	}
	fixtures := f.fixtures(t)
	for i, sample := range samples {
		got, err := f.decode(fixtures[i])
		if err != nil || !reflect.DeepEqual(got, sample) || !bytes.Equal(f.encode(sample), fixtures[i]) {
			t.Errorf("%s %d: got %+v, %v; want %+v", f.name, i, got, err, sample)
		}
	}
}

// fuzz demands that what decodes survives a round trip and can be used. mend repairs checksums, which a fuzzer would not find.
func (f format[T]) fuzz(z *testing.F, mend func([]byte) []byte, use func(T, []byte)) {
	for _, b := range f.fixtures(z) {
		z.Add(b)
	}
	z.Fuzz(func(t *testing.T, b []byte) {
		b = mend(slices.Clone(b))
		v, err := f.decode(b)
		if err != nil {
			return
		}
		if again, err := f.decode(f.encode(v)); err != nil || !bytes.Equal(f.encode(again), f.encode(v)) {
			t.Fatalf("%+v came back as %+v, %v", v, again, err)
		}
		use(v, b)
	})
}

func TestFixtures(t *testing.T) {
	datagrams.check(t, sampleDatagrams...)
	notes.check(t, sampleNotes...)
	requests.check(t, sampleRequests...)
	entries.check(t, sampleEntries...)
	tree := sampleTree()
	tree.entryBuf, tree.noteBuf = nil, nil
	snapshots.check(t, tree)
}

func TestDamageAndLaterVersionsAreRefused(t *testing.T) {
	for _, b := range datagrams.fixtures(t) {
		for i := range b {
			b[i] ^= 1
			if _, err := decodeDatagram(b); err == nil {
				t.Errorf("byte %d may change", i)
			}
			b[i] ^= 1
		}
		b[len(magic)]++
		if _, err := decodeDatagram(mendDatagram(b)); !errors.Is(err, wire.ErrVersion) {
			t.Errorf("a later datagram: %v", err)
		}
	}
	if _, err := checkEntry(entries.fixtures(t)[0], sampleOffset+1); err == nil {
		t.Error("an entry is good at another offset")
	}
	later := []byte{marker, version + 1, 1, 1}
	_, restoreErr := RestoreTree(later)
	for _, err := range []error{restoreErr, loneNode().FromGroup(later), NewTree().Apply(0, 1, later, nowhere{})} {
		if !errors.Is(err, wire.ErrVersion) {
			t.Errorf("a later version: %v", err)
		}
	}
}

func TestTheLargestDatagramsFit(t *testing.T) {
	const most = noOffset
	full := ack{
		most, standing{progress{most, most}, most, slices.Repeat([]fault{{id: most}}, maxFaults)}, most,
		progress{most, maxBranchBytes}, slices.Repeat([]wire.Span{{Start: most, End: 2 * most}}, wire.MaxSpans),
	}
	for kind := datagramFeed; kind <= datagramAck; kind++ {
		d := datagram{kind, 7, most, most, most, most, maxBranchBytes, most, make([]byte, wire.MaxChunk), full}
		if kind == datagramPlan {
			d.offset = maxBranchBytes - wire.MaxChunk
		}
		if _, err := decodeDatagram(d.encode(nil)); err != nil {
			t.Errorf("kind %d: %v", kind, err)
		}
	}
}

func mendDatagram(b []byte) []byte {
	if end := len(b) - wire.ChecksumSize; end >= 0 {
		binary.LittleEndian.PutUint32(b[end:], crc32.Checksum(b[:end], crc32.MakeTable(crc32.Castagnoli)))
	}
	return b
}

func mendEntry(b []byte) []byte {
	if len(b) >= entryHeader {
		binary.LittleEndian.PutUint32(b[4:], uint32(sumAt(sampleOffset, b[:4])))
		binary.LittleEndian.PutUint64(b[8:], sumAt(sampleOffset, b[entryHeader:min(entrySize(b), len(b))]))
	}
	return b
}

func asItIs(b []byte) []byte { return b }

// disturb gives an input to a root with work under way, and lets time pass.
func disturb(input func(*Node)) {
	n := loneNode()
	for _, note := range []note{
		{kind: notePlan, epoch: 2, branch: branch{sampleBranch[0], {id: 300, addr: hostAddr(3)}}},
		{kind: noteFollow},
		{kind: noteFeed, data: sampleEntries[0].encode(nil, 0)},
	} {
		_ = n.FromGroup(note.encode(nil))
	}
	n.Advance(0)
	input(n)
	for now := ms; now < time.Second; now += pauseSlack {
		for _, ok := n.Next(); ok; {
			_, ok = n.Next()
		}
		n.Advance(now)
	}
}

func exercise(t *Tree) {
	t.Broadcast(time.Minute, []byte("event"), nowhere{})
	t.Tick(time.Hour, nowhere{})
	for len(t.seats) > 0 {
		t.Drop(time.Hour, t.seats[0].id, nowhere{})
	}
}

func FuzzDatagram(f *testing.F) {
	datagrams.fuzz(f, mendDatagram, func(_ datagram, b []byte) { disturb(func(n *Node) { n.Receive(0, hostAddr(2), b) }) })
}

func FuzzNote(f *testing.F) {
	notes.fuzz(f, asItIs, func(_ note, b []byte) { disturb(func(n *Node) { _ = n.FromGroup(b) }) })
}

func FuzzEntry(f *testing.F) {
	entries.fuzz(f, mendEntry, func(_ entry, b []byte) {
		disturb(func(n *Node) {
			n.feed.raiseFloor(sampleOffset)
			n.onFeed(sampleOffset, b)
		})
	})
}

func FuzzRequest(f *testing.F) {
	requests.fuzz(f, asItIs, func(_ request, b []byte) {
		t := sampleTree()
		_ = t.Apply(4*time.Second, t.root.id, b, nowhere{})
		exercise(t)
	})
}

func FuzzSnapshot(f *testing.F) { snapshots.fuzz(f, asItIs, func(t *Tree, _ []byte) { exercise(t) }) }

// decodeEntry is the plain twin of openEntry.
func decodeEntry(b []byte) (entry, error) {
	r := wire.NewReader(b[entryHeader:])
	turns := wire.ReadList(&r, maxMembers, func(r *wire.Reader) turn { return turn{readID(r), readNumber(r)} })
	message := r.Rest()
	return entry{turns, message}, r.Finish()
}
