package wal

import (
	"errors"
	"testing"

	"github.com/groupserver/groupserver/internal/disk"
	"github.com/groupserver/groupserver/internal/disk/memdisk"
)

var twoBatches = Options{SegmentSize: 1200}

// withSpares returns a log of entries 101 to 120, which has cut five segments.
func withSpares(t *testing.T) (*memdisk.Disk, *Log) {
	d := memdisk.New()
	l := newLog(t, d, twoBatches)
	fill(t, l, 12, 10)
	check(t, l.CutBefore(101))
	if files := d.Files(); len(files) != 2+maxSpares {
		t.Fatalf("files %v", files)
	}
	return d, l
}

func TestNewSegmentsTakeNoNewSpaceWhileThereAreSpares(t *testing.T) {
	d, l := withSpares(t)
	used := d.Used()
	if fill(t, l, 2*maxSpares, 10); d.Used() != used {
		t.Errorf("the files grew from %d to %d bytes", used, d.Used())
	}
	check(t, l.Close())
	expectEntries(t, openLog(t, d, twoBatches), 101, 120+20*maxSpares)
}

// An old entry may hold anything, such as a frame with a later number.
func TestOldBytesOfASpareNeverJoinTheLog(t *testing.T) {
	d, l := withSpares(t)
	spare, forged := segmentName(l.spares[0]), appendFrame(appendFrame(nil, l.tail().seed(121), entryNumber(121)), l.tail().seed(122), entryNumber(122))
	f, err := d.Open(spare)
	check(t, err)
	check(t, errors.Join(writeSynced(f, forged, headSize), f.Close()))
	check(t, l.startSegment(l.segments, 121))
	for last := range uint64(2) {
		segments, _, err := load(d, testOwner)
		if check(t, err); segments[1].end.index != 121+last {
			t.Fatalf("with %d new entries, the log ends before %d", last, segments[1].end.index)
		}
		fill(t, l, 1, 1)
	}
}

// A power loss can keep a batch that fills its last sector, and lose the zeros after it.
func TestFrameInAnOldEntrysDataIsNoEntryAfterAPowerLoss(t *testing.T) {
	const fillsSectors = 8192 - headSize - frameOverhead
	for seed := range uint64(100) {
		d, opts := memdisk.New(), Options{SegmentSize: 16 << 10}
		l := newLog(t, d, opts)
		old := make([]byte, 20<<10)
		copy(old[fillsSectors:], appendFrame(nil, header{}.seed(4), []byte("made without the owner")))
		for range 2 {
			l.Append(old)
			check(t, l.Sync())
		}
		check(t, errors.Join(l.CutBefore(2), l.startSegment(l.segments, 3)))
		l.Append(make([]byte, fillsSectors))
		check(t, l.writeBatch())
		if d.PowerLoss(seeded(seed)); openLog(t, d, opts).Last() > 3 {
			t.Fatalf("seed %d: the log has an entry that was never appended", seed)
		}
	}
}

func TestSparesGoWhenSpaceIsShortOrTheNumberingStartsAgain(t *testing.T) {
	for name, event := range map[string]func(*memdisk.Disk, *Log) error{
		"short": func(d *memdisk.Disk, l *Log) error { d.SetCapacity(2 * d.Used()); return l.CutBefore(101) },
		"reset": func(_ *memdisk.Disk, l *Log) error { return l.Reset(1) },
		"open":  func(d *memdisk.Disk, l *Log) error { defer openLog(t, d, twoBatches); return l.Close() },
	} {
		d, l := withSpares(t)
		if check(t, event(d, l)); len(d.Files()) != 2 {
			t.Errorf("%s: files %v", name, d.Files())
		}
	}
}

func TestLogGoesOnWhenItsSparesAreDeleted(t *testing.T) {
	d, l := withSpares(t)
	for _, number := range l.spares {
		check(t, disk.RemoveAll(d, segmentName(number)))
	}
	fill(t, l, 4, 10)
	expectEntries(t, l, 101, 160)
}
