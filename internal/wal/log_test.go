package wal

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/groupserver/groupserver/internal/disk"
	"github.com/groupserver/groupserver/internal/disk/memdisk"
)

const testOwner = 0x1122334455667788

var errPlanned = errors.New("planned failure")

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal(a, b [][]byte) bool { return slices.EqualFunc(a, b, bytes.Equal) }

func seeded(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 0)) }

func newLog(t testing.TB, fsys disk.FS, opts Options) *Log {
	t.Helper()
	check(t, Create(fsys, testOwner))
	return openLog(t, fsys, opts)
}

func openLog(t testing.TB, fsys disk.FS, opts Options) *Log {
	t.Helper()
	l, err := Open(fsys, testOwner, opts)
	check(t, err)
	return l
}

func entryNumber(index uint64) []byte { return fmt.Appendf(nil, "entry %034d", index) }

// fill syncs batches of numbered entries.
func fill(t *testing.T, l *Log, batches, each int) {
	t.Helper()
	for range batches {
		for range each {
			l.Append(entryNumber(l.Last() + 1))
		}
		check(t, l.Sync())
	}
}

func expectEntries(t *testing.T, l *Log, first, last uint64) {
	t.Helper()
	var want [][]byte
	for index := first; index <= last; index++ {
		want = append(want, entryNumber(index))
	}
	got, err := l.Read(first, math.MaxInt)
	if err != nil || l.First() != first || !equal(got, want) {
		t.Fatalf("%d entries from %d, want %d to %d (%v)", len(got), l.First(), first, last, err)
	}
}

func TestOnTheRealDisk(t *testing.T) {
	fsys, err := disk.OS(t.TempDir())
	check(t, err)
	opts := Options{SegmentSize: 1200}
	l := newLog(t, fsys, opts)
	fill(t, l, 8, 10) // Two batches a segment.
	check(t, errors.Join(l.CutBefore(40), l.TruncateAfter(45), l.Close()))
	l = openLog(t, fsys, opts)
	expectEntries(t, l, 21, 45)
	check(t, l.Reset(1000))
	fill(t, l, 1, 3)
	check(t, l.Close())
	l = openLog(t, fsys, opts)
	expectEntries(t, l, 1000, 1002)
	check(t, errors.Join(l.Close(), l.Close()))
	if err := l.Sync(); !errors.Is(err, errClosed) {
		t.Fatalf("Sync after Close: %v", err)
	}
}

func TestBounds(t *testing.T) {
	d := memdisk.New()
	l := newLog(t, d, Options{})
	check(t, l.Reset(10))
	largest := bytes.Repeat([]byte{7}, maxEntrySize)
	l.Append(largest)
	if l.TruncateAfter(8) == nil {
		t.Error("truncated before the start")
	}
	check(t, errors.Join(l.Sync(), l.Close()))
	l = openLog(t, d, Options{})
	for from, want := range map[uint64][][]byte{9: nil, 10: {largest}, 11: nil} {
		if got, err := l.Read(from, 0); err != nil || !equal(got, want) {
			t.Errorf("Read(%d) gave %d entries, want %d (%v)", from, len(got), len(want), err)
		}
	}
	defer func() {
		if recover() == nil {
			t.Error("took an entry that Open could not read")
		}
	}()
	l.Append(append(largest, 0))
}

func TestSyncIsOneWriteOneSyncAndTheNote(t *testing.T) {
	d := memdisk.New()
	l := newLog(t, d, Options{})
	d.FailAfter(3, errPlanned)
	fill(t, l, 1, 100)
	check(t, l.Sync()) // Nothing to do.
	used := d.Used()
	d.FailAfter(3, errPlanned)
	fill(t, l, 1, 100)
	if d.Used() != used {
		t.Fatal("the second small batch grew the file")
	}
}

func TestIndexIsSmall(t *testing.T) {
	l := newLog(t, memdisk.New(), Options{})
	fill(t, l, 10, 2000)
	if blocks := len(l.tail().blocks); blocks > 100 {
		t.Fatalf("%d index entries for 20,000 entries", blocks)
	}
	expectEntries(t, l, 1, 20000)
}

func TestD4FullDiskIsUsedUpAndRelieved(t *testing.T) {
	d, opts := memdisk.New(), Options{SegmentSize: 4000}
	d.SetCapacity(10000)
	l := newLog(t, d, opts)
	var synced uint64
	for l.Sync() == nil {
		synced = l.Last()
		l.Append(entryNumber(synced + 1))
	}
	if err := l.Sync(); !errors.Is(err, disk.ErrFull) || errors.Is(err, disk.ErrDamaged) {
		t.Fatalf("error %v, want a full disk", err)
	}
	check(t, l.Close())
	d.SetCapacity(1)
	l = openLog(t, d, opts)
	expectEntries(t, l, 1, synced)
	if d.Used() < 9900 {
		t.Fatalf("refused with only %d bytes used", d.Used())
	}
	check(t, l.CutBefore(synced))
	d.SetCapacity(10000)
	fill(t, l, 10, 10)
}

// A failed sync of the manifest leaves the page cache naming a segment that the disk's copy does not.
func TestD4OpenWritesTheManifestAgain(t *testing.T) {
	d, opts := memdisk.New(), Options{SegmentSize: 1}
	l := newLog(t, d, opts)
	fill(t, l, 3, 1)
	d.FailNextSync()
	if err := l.CutBefore(3); !errors.Is(err, memdisk.ErrSyncFailed) {
		t.Fatalf("error %v, want a failed sync", err)
	}
	d.Crash()
	expectEntries(t, openLog(t, d, opts), 3, 3)
	d.PowerLoss(seeded(1))
	expectEntries(t, openLog(t, d, opts), 3, 3)
}

func BenchmarkSync(b *testing.B) {
	for _, size := range []int{256, 4 << 10, 24 << 10, 128 << 10} {
		b.Run(fmt.Sprint(size), func(b *testing.B) {
			fsys, err := disk.OS(b.TempDir())
			check(b, err)
			l, entry := newLog(b, fsys, Options{}), make([]byte, size)
			b.SetBytes(int64(size))
			for b.Loop() {
				l.Append(entry)
				check(b, l.Sync())
			}
			check(b, l.Close())
		})
	}
}
