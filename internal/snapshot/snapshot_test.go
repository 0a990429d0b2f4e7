package snapshot

import (
	"bytes"
	"errors"
	"hash/crc32"
	"maps"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/groupserver/groupserver/internal/disk"
	"github.com/groupserver/groupserver/internal/disk/memdisk"
	"github.com/groupserver/groupserver/internal/service"
	"github.com/groupserver/groupserver/internal/wire"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

var sample = &Snapshot{
	Group: 0x1122334455667788, Verdict: wire.Verdict{Index: 300, Digest: wire.Digest{1, 15: 2}},
	Core: []byte("core"), Service: []byte("service"), Files: []service.StoredFile{{Name: "events-1", Size: 4096, CRC: 0xfeedbeef}},
}

type replica struct {
	*Store
	disk     *memdisk.Disk
	snapshot *Snapshot
}

func (r *replica) open(t *testing.T) {
	t.Helper()
	var err error
	r.Store, err = Open(r.disk)
	must(t, err)
	r.snapshot, err = r.Load()
	must(t, err)
}

// newReplica has a voted snapshot that rests on the given files.
func newReplica(t *testing.T, index wire.Index, files map[string]string) *replica {
	r := &replica{disk: memdisk.New()}
	r.open(t)
	r.snapshot = &Snapshot{Verdict: wire.Verdict{Index: index}}
	for _, name := range slices.Sorted(maps.Keys(files)) {
		content := []byte(files[name])
		must(t, disk.WriteFile(r.disk, FilesDir+"/"+name, content))
		r.snapshot.Files = append(r.snapshot.Files, service.StoredFile{Name: name, Size: int64(len(content)), CRC: crc32.Checksum(content, castagnoli)})
	}
	must(t, r.disk.SyncDir(FilesDir))
	must(t, r.Save(r.snapshot))
	return r
}

func TestVersion1StillDecodes(t *testing.T) {
	fixture, err := os.ReadFile("testdata/v1.bin")
	must(t, err)
	for _, encoded := range [][]byte{fixture, sample.Encode()} {
		if got, err := Decode(encoded); err != nil || !reflect.DeepEqual(got, sample) {
			t.Errorf("decoded %+v, %v", got, err)
		}
	}
}

func TestDecodeTellsDamageFromANewerFormat(t *testing.T) {
	encoded := sample.Encode()
	for n := range encoded {
		if _, err := Decode(encoded[:n]); !errors.Is(err, disk.ErrDamaged) {
			t.Fatalf("the first %d bytes gave %v", n, err)
		}
	}
	encoded[0] = format + 1
	if _, err := Decode(encoded); !errors.Is(err, disk.ErrNewerFormat) || errors.Is(err, disk.ErrDamaged) {
		t.Errorf("a newer format gave %v", err)
	}
}

func TestFileNamesStayInTheirDirectory(t *testing.T) {
	for _, name := range []string{"", "..", "a/b", `a\b`, "c:d", strings.Repeat("n", 256)} {
		s := Snapshot{Files: []service.StoredFile{{Name: name}}}
		if _, err := Decode(s.Encode()); err == nil {
			t.Errorf("took the name %q", name)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(sample.Encode())
	f.Fuzz(func(t *testing.T, b []byte) {
		s, err := Decode(b)
		if err != nil {
			return
		}
		if again, err := Decode(s.Encode()); err != nil || !bytes.Equal(again.Encode(), s.Encode()) {
			t.Fatalf("%+v came back as %+v, %v", s, again, err)
		}
	})
}

// scrubRound takes enough steps to go round the files of these tests.
func (r *replica) scrubRound() (err error) {
	for range 5 {
		err = errors.Join(err, r.Scrub())
	}
	return err
}

func TestD3ScrubAndVerifyFindDamage(t *testing.T) {
	const big = FilesDir + "/big"
	files := map[string]string{"big": strings.Repeat("b", checkStep+10), "empty": "", "small": "s"}
	for name, damage := range map[string]func(*memdisk.Disk){
		"start":     func(d *memdisk.Disk) { d.FlipBit(big, 0, 0) },
		"middle":    func(d *memdisk.Disk) { d.FlipBit(big, checkStep, 3) },
		"last file": func(d *memdisk.Disk) { d.FlipBit(FilesDir+"/small", 0, 7) },
		"cut short": func(d *memdisk.Disk) { d.CutShort(big, checkStep+9) },
		"missing":   func(d *memdisk.Disk) { must(t, d.Remove(big)) },
	} {
		r := newReplica(t, 1, files)
		must(t, errors.Join(r.scrubRound(), r.Verify()))
		damage(r.disk)
		if scrub, verify := r.scrubRound(), r.Verify(); !errors.Is(scrub, disk.ErrDamaged) || !errors.Is(verify, disk.ErrDamaged) {
			t.Errorf("%s: the scrub gave %v, and Verify %v", name, scrub, verify)
		}
	}
}

func TestD3ScrubMendsTheSnapshotFromMemory(t *testing.T) {
	r := newReplica(t, 7, nil)
	r.disk.FlipBit(snapshotFile, 12, 0)
	if _, err := (&Store{fs: r.disk}).Load(); !errors.Is(err, disk.ErrDamaged) {
		t.Fatalf("a damaged snapshot gave %v", err)
	}
	must(t, r.scrubRound())
	if r.open(t); r.Index() != 7 {
		t.Errorf("the snapshot is at %d", r.Index())
	}
}
