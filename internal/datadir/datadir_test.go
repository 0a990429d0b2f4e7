package datadir

import (
	"errors"
	"math"
	"math/rand/v2"
	"os"
	"path"
	"reflect"
	"strings"
	"testing"

	"github.com/groupserver/groupserver/internal/disk"
	"github.com/groupserver/groupserver/internal/disk/memdisk"
	"github.com/groupserver/groupserver/internal/wal"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func seeded(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 0)) }

// config draws the identities 0, 1, 2 and so on.
func config() Config {
	var drawn uint64
	return Config{Name: "a", NewID: func() uint64 { drawn++; return drawn - 1 }, Log: wal.Options{SegmentSize: 1}}
}

func open(t *testing.T, fsys disk.FS, cfg Config) *Dir {
	t.Helper()
	d, err := Open(fsys, cfg)
	check(t, err)
	return d
}

func put(t *testing.T, fsys disk.FS, name, content string) {
	t.Helper()
	check(t, errors.Join(fsys.MkdirAll(path.Dir(name)), disk.WriteFile(fsys, name, []byte(content)), fsys.SyncDir(path.Dir(name))))
}

// use leaves a closed directory of identity 1 with something of every kind in it.
func use(t *testing.T, fsys disk.FS) Config {
	t.Helper()
	cfg := config()
	d := open(t, fsys, cfg)
	for _, entry := range []string{"one", "two", "three"} {
		d.Log.Append([]byte(entry))
		check(t, d.Log.Sync())
	}
	check(t, errors.Join(d.SavePromise([]byte("epoch")), d.Close()))
	put(t, fsys, "raft/store", "votes")
	put(t, fsys, "state/snapshot", "state")
	return cfg
}

func expectUsed(t *testing.T, d *Dir) {
	t.Helper()
	entries, err := d.Log.Read(1, math.MaxInt)
	check(t, errors.Join(err, d.Verify()))
	if d.ID != 1 || d.Tainted || d.Damage != nil || string(d.Promise) != "epoch" || len(entries) != 3 {
		t.Fatalf("opened %+v with %d entries, want all that identity 1 had", d, len(entries))
	}
}

func expectFresh(t *testing.T, d *Dir, tainted bool) {
	t.Helper()
	if d.ID == 0 || d.Tainted != tainted || d.Promise != nil || d.Log.First() != 1 || d.Log.Last() != 0 {
		t.Fatalf("opened %+v, want a new identity with tainted=%v", d, tainted)
	}
}

// expectSetAside checks for a new identity, beside all the files that were there before.
func expectSetAside(t *testing.T, mem *memdisk.Disk, d *Dir, before map[string]string) {
	t.Helper()
	expectFresh(t, d, true)
	after := contents(t, mem)
	if _, kept := after["raft/store"]; kept || d.ID == 1 {
		t.Fatalf("identity %d has files %v", d.ID, mem.Files())
	}
	for name, content := range before {
		if path.Dir(name) != stateDir {
			name = path.Join("damaged-1", name)
		}
		if got, ok := after[name]; !ok || got != content {
			t.Fatalf("%s is lost or changed among %v", name, mem.Files())
		}
	}
}

func contents(t *testing.T, mem *memdisk.Disk) map[string]string {
	t.Helper()
	files := map[string]string{}
	for _, name := range mem.Files() {
		content, err := disk.ReadFile(mem, name)
		check(t, err)
		files[name] = string(content)
	}
	return files
}

func TestU12OnTheRealDisk(t *testing.T) {
	root := t.TempDir()
	lock, err := disk.Lock(root)
	check(t, err)
	fsys, err := disk.OS(root)
	check(t, err)
	check(t, fsys.MkdirAll("lost+found"))
	cfg := use(t, fsys)
	d := open(t, fsys, cfg)
	expectUsed(t, d)
	check(t, errors.Join(d.Close(), SetAside(fsys)))
	d = open(t, fsys, cfg)
	expectFresh(t, d, true)
	check(t, errors.Join(d.Damage, d.Close(), lock.Close()))
}

func TestTaintOutlivesTheFilesSetAside(t *testing.T) {
	mem := memdisk.New()
	cfg := use(t, mem)
	for _, dir := range []string{"damaged-1", "damaged-2"} {
		check(t, SetAside(mem))
		check(t, open(t, mem, cfg).Close())
		_, err := disk.ReadSealed(mem, path.Join(dir, identityFile))
		check(t, err)
	}
	check(t, errors.Join(disk.RemoveAll(mem, "damaged-1"), disk.RemoveAll(mem, "damaged-2")))
	expectFresh(t, open(t, mem, cfg), true)
}

func expectRefusal(t *testing.T, mem *memdisk.Disk, cfg Config, words string) {
	t.Helper()
	before := contents(t, mem)
	mem.FailAfter(0, errors.New("a change was attempted"))
	_, err := Open(mem, cfg)
	if err == nil || !strings.Contains(err.Error(), words) || errors.Is(err, disk.ErrDamaged) || !reflect.DeepEqual(contents(t, mem), before) {
		t.Fatalf("error %v, want %q and no change", err, words)
	}
}

func TestRefusesAnotherReplicasDirectory(t *testing.T) {
	mem := memdisk.New()
	cfg := use(t, mem)
	cfg.Name = "b"
	mem.CutShort(promiseFile, 1) // Not this replica's to set aside.
	expectRefusal(t, mem, cfg, `belongs to replica "a", not "b"`)
}

func TestRefusesForeignFiles(t *testing.T) {
	for _, names := range [][]string{{"notes.txt"}, {"log/app.log"}, {"log"}, {"known_hosts", "identity"}} {
		mem := memdisk.New()
		for _, name := range names {
			put(t, mem, name, "not ours")
		}
		expectRefusal(t, mem, config(), `holds "`+names[0]+`"`)
	}
}

func TestIgnoresForeignFilesBesideAnIdentity(t *testing.T) {
	mem := memdisk.New()
	cfg := use(t, mem)
	put(t, mem, "notes.txt", "not ours")
	expectUsed(t, open(t, mem, cfg))
	mem.FlipBit(identityFile, 7, 0)
	expectFresh(t, open(t, mem, cfg), true)
}

func TestRefusesNewerFormats(t *testing.T) {
	for _, name := range []string{identityFile, promiseFile, "log/manifest"} {
		mem := memdisk.New()
		cfg := use(t, mem)
		check(t, disk.WriteSealed(mem, name, []byte{99}))
		expectRefusal(t, mem, cfg, disk.ErrNewerFormat.Error())
	}
}

func TestVersion1StillOpens(t *testing.T) {
	mem := memdisk.New()
	cfg := use(t, mem)
	for _, name := range []string{identityFile, promiseFile} {
		content, err := os.ReadFile(path.Join("testdata/v1", name))
		check(t, err)
		put(t, mem, name, string(content))
	}
	expectUsed(t, open(t, mem, cfg))
}

func FuzzRecords(f *testing.F) {
	f.Add(identity{1, true, "a"}.encode())
	f.Add(identity{}.encode())
	f.Add(encodePromise(1, []byte("epoch")))
	f.Fuzz(func(t *testing.T, data []byte) {
		mem := memdisk.New()
		check(t, errors.Join(disk.WriteSealed(mem, identityFile, data), disk.WriteSealed(mem, promiseFile, data)))
		if id, err := readIdentity(mem); err == nil && id.id == 0 {
			t.Fatal("accepted identity zero")
		}
		if promise, err := readPromise(mem, 1); err == nil && !strings.HasSuffix(string(data), string(promise)) {
			t.Fatalf("made up the promise %q", promise)
		}
	})
}
