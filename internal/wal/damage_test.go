package wal

import (
	"errors"
	"math"
	"reflect"
	"testing"

	"github.com/groupserver/groupserver/internal/disk"
	"github.com/groupserver/groupserver/internal/disk/memdisk"
)

// The sample log has entries 5 to 14 in three segments, the last with zeros at its end.
const (
	sampleFirst, sampleLast = 5, 14
	sampleFrame             = frameOverhead + 40
)

var sampleOptions = Options{SegmentSize: headSize + 4*sampleFrame}

func sample(t *testing.T) (*memdisk.Disk, *Log) {
	t.Helper()
	d := memdisk.New()
	l := newLog(t, d, sampleOptions)
	fill(t, l, 7, 2)
	d.SetCapacity(2 * d.Used()) // Too little to keep a spare.
	check(t, l.CutBefore(sampleFirst))
	return d, l
}

func contents(t *testing.T, d *memdisk.Disk) map[string]string {
	t.Helper()
	files := map[string]string{}
	for _, name := range d.Files() {
		content, err := disk.ReadFile(d, name)
		check(t, err)
		files[name] = string(content)
	}
	return files
}

// usedSize is the length of a sample file without the zeros ahead.
func usedSize(name, content string) int {
	if name == segmentName(4) {
		return headSize + 2*sampleFrame
	}
	return len(content)
}

// expectVerdict harms a sample, and checks that the scrub and Open agree with the verdict.
func expectVerdict(t *testing.T, wantDamage bool, harm func(*memdisk.Disk), what ...any) {
	t.Helper()
	d, l := sample(t)
	harm(d)
	scrubErr := l.Scrub(math.MaxInt)
	d.Crash()
	before := contents(t, d)
	l, openErr := Open(d, testOwner, sampleOptions)
	for _, err := range []error{scrubErr, openErr} {
		if errors.Is(err, disk.ErrDamaged) != wantDamage || (err != nil) != wantDamage {
			t.Fatalf("%v: Scrub: %v; Open: %v; want damage: %v", what, scrubErr, openErr, wantDamage)
		}
	}
	if !wantDamage {
		expectEntries(t, l, sampleFirst, sampleLast)
	} else if !reflect.DeepEqual(contents(t, d), before) {
		t.Fatalf("%v: Open changed a damaged log", what)
	}
}

func TestD3EveryFlipCutAndDeletion(t *testing.T) {
	d, _ := sample(t)
	if len(d.Files()) != 4 {
		t.Fatalf("the sample has files %v", d.Files())
	}
	for name, content := range contents(t, d) {
		expectVerdict(t, true, func(d *memdisk.Disk) { check(t, d.Remove(name)) }, "remove", name)
		for at := range len(content) {
			used := at < usedSize(name, content)
			spare := name != manifestName && headerSize <= at && at < headSize // The note is here.
			expectVerdict(t, used && !spare, func(d *memdisk.Disk) { d.FlipBit(name, int64(at), uint(at%8)) }, "flip", name, at)
			expectVerdict(t, used, func(d *memdisk.Disk) { d.CutShort(name, int64(at)) }, "cut", name, at)
		}
	}
}

func TestD3FilesInTheWrongPlace(t *testing.T) {
	expectVerdict(t, true, func(d *memdisk.Disk) {
		check(t, disk.WriteFile(d, segmentName(4), []byte(contents(t, d)[segmentName(3)])))
	}, "another segment")
	expectVerdict(t, true, func(d *memdisk.Disk) { check(t, Create(d, testOwner+1)) }, "another owner")
	expectVerdict(t, true, func(d *memdisk.Disk) {
		content := contents(t, d)[segmentName(4)]
		doubled := content[:headSize+sampleFrame] + content[headSize:][:sampleFrame]
		check(t, disk.WriteFile(d, segmentName(4), []byte(doubled)))
	}, "a frame twice")
}

func TestD3EarlierSegmentNeedsNoNote(t *testing.T) {
	expectVerdict(t, true, func(d *memdisk.Disk) {
		d.FlipBit(segmentName(3), noteOffset, 0)
		d.CutShort(segmentName(3), headSize+sampleFrame)
	})
}

func TestD3PowerLossLeavesAtMostTheLastBatchWithoutWitness(t *testing.T) {
	endings := map[string]func(*memdisk.Disk, *Log){
		"another batch": func(_ *memdisk.Disk, l *Log) { fill(t, l, 1, 1) },
		"Close":         func(_ *memdisk.Disk, l *Log) { check(t, l.Close()) },
		"Open":          func(d *memdisk.Disk, _ *Log) { d.PowerLoss(seeded(0)); openLog(t, d, Options{}) },
	}
	for name, end := range endings {
		for seed := range uint64(20) {
			d := memdisk.New()
			l := newLog(t, d, Options{})
			fill(t, l, 3, 1)
			end(d, l)
			d.PowerLoss(seeded(seed))
			d.CutShort(segmentName(1), headSize+2*sampleFrame)
			if _, err := Open(d, testOwner, Options{}); !errors.Is(err, disk.ErrDamaged) {
				t.Fatalf("after %s, seed %d: error %v, want damage", name, seed, err)
			}
		}
	}
}

func TestD3ReadFindsDamage(t *testing.T) {
	d, l := sample(t)
	d.FlipBit(segmentName(3), headSize+sampleFrame-1, 3)
	if _, err := l.Read(sampleFirst, math.MaxInt); !errors.Is(err, disk.ErrDamaged) {
		t.Fatalf("error %v, want damage", err)
	}
}

func TestScrubGoesRoundInSteps(t *testing.T) {
	d, l := sample(t)
	for range 3 {
		check(t, l.Scrub(1))
	}
	check(t, l.Scrub(1))
	d.FlipBit(segmentName(2), headSize, 0) // Just behind the scrub.
	fill(t, l, 1, 2)
	check(t, errors.Join(l.Scrub(1), l.Scrub(1)))
	fill(t, l, 1, 2) // A new segment must not delay the next round.
	if err := l.Scrub(1); !errors.Is(err, disk.ErrDamaged) {
		t.Fatalf("error %v, want damage", err)
	}
}
