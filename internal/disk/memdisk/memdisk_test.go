package memdisk

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/groupserver/groupserver/internal/disk"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func seeded(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 0)) }

// durableFile makes a synced file under a synced name, and opens it.
func durableFile(t *testing.T, d *Disk, name, content string) disk.File {
	t.Helper()
	check(t, disk.WriteFile(d, name, []byte(content)))
	check(t, d.SyncDir("."))
	f, err := d.Open(name)
	check(t, err)
	return f
}

func write(t *testing.T, f disk.File, content string, offset int64) {
	t.Helper()
	_, err := f.WriteAt([]byte(content), offset)
	check(t, err)
}

// dump describes all files, with each whole sector of one letter as that letter in brackets.
func dump(t *testing.T, d *Disk) string {
	t.Helper()
	var files []string
	for _, name := range d.Files() {
		content, err := disk.ReadFile(d, name)
		check(t, err)
		for _, letter := range []string{"a", "b"} {
			content = bytes.ReplaceAll(content, []byte(sector(letter)), []byte("["+letter+"]"))
		}
		files = append(files, name+"="+string(content))
	}
	return strings.Join(files, " ")
}

func sector(letter string) string { return strings.Repeat(letter, sectorSize) }

// expectOutcomes checks that power loss after prepare gives exactly the wanted states.
func expectOutcomes(t *testing.T, prepare func(*Disk), want ...string) {
	t.Helper()
	seen := map[string]bool{}
	for seed := range uint64(200) {
		d := New()
		prepare(d)
		d.PowerLoss(seeded(seed))
		seen[dump(t, d)] = true
	}
	slices.Sort(want)
	if got := slices.Sorted(maps.Keys(seen)); !slices.Equal(got, want) {
		t.Fatalf("outcomes %q, want %q", got, want)
	}
}

func TestWritesTearBySectorInAnyOrder(t *testing.T) {
	expectOutcomes(t, func(d *Disk) {
		write(t, durableFile(t, d, "f", sector("a")+sector("a")), sector("b")+sector("b"), 0)
		d.Crash()
	}, "f=[a][a]", "f=[a][b]", "f=[b][a]", "f=[b][b]")
}

func TestTruncationMayBeUndone(t *testing.T) {
	expectOutcomes(t, func(d *Disk) { check(t, durableFile(t, d, "f", "long").Truncate(2)) }, "f=lo", "f=long")
}

func TestSyncedTruncationLeavesZeros(t *testing.T) {
	expectOutcomes(t, func(d *Disk) {
		f := durableFile(t, d, "f", "long")
		check(t, errors.Join(f.Truncate(2), f.Truncate(3), f.Sync()))
	}, "f=lo\x00")
}

func TestRenameIsAtomic(t *testing.T) {
	expectOutcomes(t, func(d *Disk) {
		durableFile(t, d, "f", "old")
		check(t, errors.Join(disk.WriteFile(d, "t", []byte("new")), d.Rename("t", "f")))
	}, "f=old", "f=old t=new", "f=new")
}

func TestRemovalsSurviveInAnyOrder(t *testing.T) {
	expectOutcomes(t, func(d *Disk) {
		durableFile(t, d, "f", "1")
		durableFile(t, d, "g", "2")
		check(t, errors.Join(d.Remove("f"), d.Remove("g")))
	}, "", "f=1", "g=2", "f=1 g=2")
}

func TestSyncDirCoversItsDirectoryAndWhatThatBuildsOn(t *testing.T) {
	expectOutcomes(t, func(d *Disk) {
		check(t, errors.Join(d.MkdirAll("d/e"), disk.WriteFile(d, "f", []byte("1")), disk.WriteFile(d, "g", []byte("2")),
			d.Rename("f", "d/e/f"), d.SyncDir("d/e")))
	}, "d/e/f=1", "d/e/f=1 g=2")
}

func TestFailedSyncLosesDataUnlessWrittenAgain(t *testing.T) {
	expectOutcomes(t, func(d *Disk) {
		f := durableFile(t, d, "f", sector("a")+sector("a"))
		write(t, f, sector("b")+sector("b"), 0)
		d.FailNextSync()
		if err := f.Sync(); !errors.Is(err, ErrSyncFailed) || dump(t, d) != "f=[b][b]" {
			t.Fatalf("error %v, files %s", err, dump(t, d))
		}
		write(t, f, sector("b"), sectorSize)
		check(t, f.Sync())
	}, "f=[a][b]")
}

func TestDamageIsDurable(t *testing.T) {
	expectOutcomes(t, func(d *Disk) {
		write(t, durableFile(t, d, "f", sector("a")+"0123"), "a", 0)
		d.FlipBit("f", sectorSize, 1)
		d.CutShort("f", sectorSize+2)
	}, "f=[a]21")
}

func TestCrashKillsHandles(t *testing.T) {
	d := New()
	f := durableFile(t, d, "f", "old")
	write(t, f, "new", 0)
	d.Crash()
	if err := f.Sync(); !errors.Is(err, fs.ErrClosed) || dump(t, d) != "f=new" {
		t.Fatalf("error %v, files %s", err, dump(t, d))
	}
}

func TestFailAfter(t *testing.T) {
	d, planned := New(), errors.New("planned")
	f := durableFile(t, d, "f", "0")
	d.FailAfter(1, planned)
	write(t, f, "1", 0)
	_, createErr := d.Create("f")
	_, writeErr := f.WriteAt([]byte("2"), 0)
	for i, err := range []error{createErr, writeErr, f.Sync(), f.Truncate(0), d.Remove("f"), d.Rename("f", "g"), d.MkdirAll("d"), d.SyncDir(".")} {
		if !errors.Is(err, planned) || dump(t, d) != "f=1" {
			t.Errorf("mutation %d: error %v, files %s", i, err, dump(t, d))
		}
	}
	d.Heal()
	check(t, f.Sync())
}

func TestCapacity(t *testing.T) {
	d := New()
	d.SetCapacity(6)
	f := durableFile(t, d, "f", "1234")
	if n, err := f.WriteAt([]byte("5678"), 4); n != 2 || !errors.Is(err, disk.ErrFull) || d.Used() != 6 {
		t.Fatalf("wrote %d, error %v, used %d", n, err, d.Used())
	}
	write(t, f, "overwr", 0)
	check(t, d.Remove("f"))
	if free, _ := d.Free(); free != 6 {
		t.Fatalf("%d bytes free, want 6", free)
	}
}

// randomStep does one operation that depends on rng alone.
func randomStep(fsys disk.FS, rng *rand.Rand) error {
	names := []string{"f", "g", "d", "e", "d/f", "d/g", "e/f"}
	name, other := names[rng.IntN(len(names))], names[rng.IntN(len(names))]
	content, offset := bytes.Repeat([]byte{byte('c' + rng.IntN(20))}, rng.IntN(1500)), rng.Int64N(1500)
	kind := rng.IntN(7)
	switch kind {
	case 0:
		return fsys.MkdirAll(names[2+rng.IntN(2)])
	case 1:
		return fsys.Rename(name, other)
	case 2:
		return fsys.Remove(name)
	case 3, 4:
		return disk.WriteFile(fsys, name, content)
	}
	f, err := fsys.Open(name)
	if err != nil {
		return err
	}
	if kind == 5 {
		return errors.Join(f.Truncate(offset), f.Close())
	}
	_, err = f.WriteAt(content, offset)
	return errors.Join(err, f.Close())
}

func TestAgreesWithTheRealFileSystem(t *testing.T) {
	actual, err := disk.OS(t.TempDir())
	check(t, err)
	fake, fakeRng, actualRng := New(), seeded(1), seeded(1)
	for step := range 400 {
		if got, want := randomStep(fake, fakeRng), randomStep(actual, actualRng); (got == nil) != (want == nil) {
			t.Fatalf("step %d: error %v, want %v", step, got, want)
		}
		for _, name := range fake.Files() {
			got, _ := disk.ReadFile(fake, name)
			if want, err := disk.ReadFile(actual, name); err != nil || !bytes.Equal(got, want) {
				t.Fatalf("step %d: %s differs (%v)", step, name, err)
			}
		}
	}
}

func TestReplaysExactlyAndKeepsCount(t *testing.T) {
	run := func(seed uint64) string {
		d, rng := New(), seeded(seed)
		var history strings.Builder
		for range 10 {
			for range 20 {
				fmt.Fprintln(&history, randomStep(d, rng))
			}
			var total int64
			walk(".", d.root, func(_ string, n *node) { total += n.size() })
			if total != d.Used() {
				t.Fatalf("seed %d: used %d, want %d", seed, d.Used(), total)
			}
			d.PowerLoss(rng)
			history.WriteString(dump(t, d))
		}
		return history.String()
	}
	for seed := range uint64(50) {
		if first, second := run(seed), run(seed); first != second {
			t.Fatalf("seed %d ran differently the second time", seed)
		}
	}
}
