package eventstore

import (
	"bytes"
	"errors"
	"fmt"
	"testing"

	"github.com/groupserver/groupserver/internal/disk"
	"github.com/groupserver/groupserver/internal/disk/memdisk"
)

func numbered(n uint64, size int) []byte { return fmt.Appendf(nil, "%*d", size, n) }

// Only appends drive the tidying here, as under a writer that never pauses.
func TestDiskLevelsOffAroundQuietLogs(t *testing.T) {
	const segment = 64 << 10
	r := newRig(t, Options{SegmentBytes: segment})
	busy, quiet := r.Create(), []*Log{r.Create(), r.Create(), r.Create()}
	for i := range uint64(150_000) {
		if r.add(busy, numbered(i, 128)); busy.Len() > 500 {
			r.must(r.DropOldest(busy))
		}
		if l := quiet[i%3]; i%200 == 0 {
			r.add(l, numbered(l.Last(), 100))
		}
		if i%5000 == 0 {
			if r.checkpoint(); r.disk.Used() > 2*r.Kept()+5*segment {
				t.Fatalf("after %d events, %d bytes on disk keep %d", i, r.disk.Used(), r.Kept())
			}
		}
	}
	for _, l := range quiet {
		for i := range uint64(250) {
			if !bytes.Equal(r.read(l, i, 1), numbered(i, 100)) {
				t.Fatalf("event %d of a quiet log has changed", i+1)
			}
		}
	}
}

func TestShortSpaceCompactsWithoutSlack(t *testing.T) {
	r := newRig(t, Options{SegmentBytes: 4096})
	big, small := r.Create(), r.Create()
	r.add(small, []byte("kept"))
	r.add(big, numbered(1, 5000))
	r.add(small, []byte("too"))
	r.Delete(big)
	r.settle()
	if r.checkpoint(); r.disk.Used() < 5000 {
		t.Fatal("compacted with space to spare")
	}
	r.must(r.Tidy(true))
	r.settle()
	if r.checkpoint(); r.disk.Used() > 100 || string(r.read(small, 0, 100)) != "kepttoo" {
		t.Fatalf("%d bytes on disk hold %q", r.disk.Used(), r.read(small, 0, 100))
	}
}

func TestD4CompactionFitsASmallReserve(t *testing.T) {
	const segment = 8192
	r := newRig(t, Options{SegmentBytes: segment})
	dead, kept := r.Create(), r.Create()
	for i := range uint64(200) {
		r.add(dead, numbered(i, 1500))
		r.add(kept, numbered(i, 500))
	}
	r.Delete(dead)
	r.checkpoint()
	full := r.disk.Used()
	r.disk.SetCapacity(full + 2*segment)
	for range 40 {
		for range 50 {
			r.must(r.Tidy(true))
		}
		if r.Untidy() {
			t.Fatal("asks for steps while it waits for a snapshot")
		}
		r.checkpoint()
	}
	if r.disk.Used() > full/2 {
		t.Fatalf("%d of %d bytes are still used", r.disk.Used(), full)
	}
}

func TestCompactionMovesEventsLargerThanAStep(t *testing.T) {
	r := newRig(t, Options{SegmentBytes: 3 << 20})
	dead, kept := r.Create(), r.Create()
	payload := bytes.Repeat([]byte("large..."), 1<<17)
	for _, l := range []*Log{dead, kept, dead, dead} {
		r.add(l, payload)
	}
	r.Delete(dead)
	r.must(r.Tidy(true))
	r.settle()
	if r.checkpoint(); r.Files()[0].Name == segmentID(1).fileName() || !bytes.Equal(r.read(kept, 0, 1), payload) {
		t.Fatalf("the event was not moved whole; files are %v", r.Files())
	}
}

func TestSegmentsGoOnlyAtReleaseBehindASnapshot(t *testing.T) {
	r := newRig(t, Options{SegmentBytes: 100})
	l := r.Create()
	for i := range uint64(3) {
		r.add(l, numbered(i, 100))
	}
	voted := r.snapshot()
	r.must(r.DropOldest(l))
	r.must(r.Release()) // The vote on the snapshot arrives after the drop.
	r.snapshot()
	r.must(r.Restore(voted))
	if got := r.read(r.Log(l.ID()), 0, 1); !bytes.Equal(got, numbered(0, 100)) {
		t.Fatalf("read %q", got)
	}
}

// watchedFS counts open files and reads.
type watchedFS struct {
	disk.FS
	open, reads int
}

type watchedFile struct {
	disk.File
	fs *watchedFS
}

func (w *watchedFS) watch(f disk.File, err error) (disk.File, error) {
	if err != nil {
		return nil, err
	}
	w.open++
	return watchedFile{f, w}, nil
}

func (w *watchedFS) Open(name string) (disk.File, error)   { return w.watch(w.FS.Open(name)) }
func (w *watchedFS) Create(name string) (disk.File, error) { return w.watch(w.FS.Create(name)) }

func (f watchedFile) Close() error {
	f.fs.open--
	return f.File.Close()
}

func (f watchedFile) ReadAt(b []byte, at int64) (int, error) {
	f.fs.reads++
	return f.File.ReadAt(b, at)
}

func TestCostsDoNotGrowWithEvents(t *testing.T) {
	const events = 100_000
	fs := &watchedFS{FS: memdisk.New()}
	r := &rig{Store: New(fs, Options{SegmentBytes: 256 << 10}), t: t}
	r.must(r.Restore(nil))
	l := r.Create()
	for i := range uint64(events) {
		r.add(l, numbered(i, 64))
	}
	state := r.checkpoint()
	if r.must(r.Restore(state)); len(state) > 2000 || fs.reads != 0 {
		t.Fatalf("the snapshot has %d bytes, and writing and restoring took %d reads", len(state), fs.reads)
	}
	if got := r.read(r.Log(l.ID()), 0, 1<<30); len(got) != events*64 || fs.reads > events/25 || fs.open > maxOpenSealed+1 {
		t.Fatalf("read %d bytes in %d calls, leaving %d files open", len(got), fs.reads, fs.open)
	}
	if r.must(r.Close()); fs.open != 0 {
		t.Fatalf("%d files are open after Close", fs.open)
	}
}

func TestD3EveryDamagedRecordIsFound(t *testing.T) {
	r := newRig(t, Options{SegmentBytes: 200, IndexBits: 1})
	l := r.Create()
	for i := range uint64(16) {
		r.add(l, numbered(i, 10))
	}
	state := r.checkpoint()
	for _, f := range r.Files() {
		for at := int64(segmentHeader); at < f.Size; at++ {
			r.disk.FlipBit(f.Name, at, uint(at%8))
			r.must(r.Restore(state))
			if _, _, err := r.Read(nil, r.Log(l.ID()), 0, 1<<20); !errors.Is(err, disk.ErrDamaged) {
				t.Fatalf("a flip at byte %d of %s gave %v", at, f.Name, err)
			}
			r.disk.FlipBit(f.Name, at, uint(at%8))
		}
	}
}

func TestD3CompactionFindsDamageInDeadRecords(t *testing.T) {
	for at := range int64(recordPrefix + 4) {
		r := newRig(t, Options{SegmentBytes: 1000})
		dead, kept := r.Create(), r.Create()
		for _, l := range []*Log{dead, dead, kept, dead, dead} {
			r.add(l, numbered(0, 300))
		}
		r.disk.FlipBit(segmentID(1).fileName(), int64(segmentHeader)+at, 5)
		r.Delete(dead)
		r.must(r.Tidy(true))
		if err := r.Tidy(true); !errors.Is(err, disk.ErrDamaged) {
			t.Fatalf("a flip at byte %d of a dead record gave %v", at, err)
		}
	}
}

func TestD3RestoreRefusesShortOrMissingSegments(t *testing.T) {
	for name, damage := range map[string]func(*rig, string){
		"short":   func(r *rig, file string) { r.disk.CutShort(file, 50) },
		"missing": func(r *rig, file string) { r.must(r.disk.Remove(file)) },
	} {
		r := newRig(t, Options{SegmentBytes: 100})
		l := r.Create()
		r.add(l, numbered(1, 100))
		state := r.checkpoint()
		r.add(l, numbered(2, 100))
		r.snapshot()
		damage(r, segmentID(1).fileName())
		used := r.disk.Used()
		if err := r.Restore(state); !errors.Is(err, disk.ErrDamaged) || r.disk.Used() != used {
			t.Errorf("%s: got %v, and the disk went from %d to %d bytes", name, err, used, r.disk.Used())
		}
	}
}

func TestD4FailedSyncFailsTheSnapshot(t *testing.T) {
	r := newRig(t, Options{})
	r.add(r.Create(), []byte("event"))
	r.disk.FailNextSync()
	if _, err := r.Snapshot(nil); !errors.Is(err, memdisk.ErrSyncFailed) {
		t.Fatalf("got %v", err)
	}
}

// One old event must not make the removed ones after it cost space, or time to pass.
func TestRemovedEventsCostNothing(t *testing.T) {
	r := newRig(t, Options{SegmentBytes: 16 << 10})
	l := r.Create()
	r.add(l, []byte("old "))
	r.add(l, []byte("new"))
	for range 50_000 {
		r.add(l, []byte("new"))
		r.must(r.Remove(l, l.Last()-1))
	}
	r.settle()
	r.checkpoint()
	if got := string(r.read(l, 0, 1000)); got != "old new" || r.segments.live > 1000 || r.segments.size > 64<<10 {
		t.Fatalf("read %q, with %d of %d bytes in use", got, r.segments.live, r.segments.size)
	}
}
