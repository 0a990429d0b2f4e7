package disk_test

import (
	"bytes"
	"errors"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/groupserver/groupserver/internal/disk"
	"github.com/groupserver/groupserver/internal/disk/memdisk"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestLock(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new", "data")
	first, err := disk.Lock(dir)
	check(t, err)
	if _, err := disk.Lock(dir); !errors.Is(err, disk.ErrLocked) || !strings.Contains(err.Error(), dir) {
		t.Fatalf("error %v, want %s locked", err, dir)
	}
	check(t, first.Close())
	second, err := disk.Lock(dir)
	check(t, err)
	check(t, second.Close())
}

func TestOSRefusesAFile(t *testing.T) {
	name := filepath.Join(t.TempDir(), "file")
	check(t, os.WriteFile(name, nil, 0o600))
	if _, err := disk.OS(name); err == nil || !strings.Contains(err.Error(), name) {
		t.Fatalf("error %v, want one that names %s", err, name)
	}
}

func TestSubAndRemoveAll(t *testing.T) {
	actual, err := disk.OS(t.TempDir())
	check(t, err)
	for _, fsys := range []disk.FS{actual, memdisk.New()} {
		sub := disk.Sub(fsys, "a/b")
		check(t, errors.Join(sub.MkdirAll("c"), disk.WriteSealed(sub, "c/f", []byte("x")), disk.WriteSealed(fsys, "kept", nil)))
		if data, err := disk.ReadSealed(fsys, "a/b/c/f"); err != nil || string(data) != "x" {
			t.Fatalf("read %q (%v)", data, err)
		}
		if free, err := sub.Free(); err != nil || free <= 0 {
			t.Fatalf("%d bytes free (%v)", free, err)
		}
		check(t, errors.Join(disk.RemoveAll(fsys, "a"), disk.RemoveAll(fsys, "a/b")))
		if names, err := fsys.List("."); err != nil || !slices.Equal(names, []string{"kept"}) {
			t.Fatalf("left %v (%v)", names, err)
		}
		if _, err := disk.ReadSealed(sub, "c/f"); !errors.Is(err, fs.ErrNotExist) {
			t.Fatalf("error %v, want a missing file", err)
		}
	}
}

func TestD1WriteSealedIsAtomicAndDurable(t *testing.T) {
	before, after := bytes.Repeat([]byte("o"), 2000), bytes.Repeat([]byte("n"), 3000)
	for seed := range uint64(300) {
		d := memdisk.New()
		check(t, disk.WriteSealed(d, "f", before))
		d.FailAfter(int(seed%7), errors.New("planned"))
		writeErr := disk.WriteSealed(d, "f", after)
		d.PowerLoss(rand.New(rand.NewPCG(seed, 0)))
		got, err := disk.ReadSealed(d, "f")
		if !bytes.Equal(got, after) && (writeErr == nil || !bytes.Equal(got, before)) {
			t.Fatalf("seed %d: read %d bytes (%v) after a write that gave %v", seed, len(got), err, writeErr)
		}
	}
}

func TestD3EveryFlipAndCutOfASealedFileIsDamage(t *testing.T) {
	sealed := disk.Seal([]byte("data"))
	for bit := range 8 * len(sealed) {
		flipped := bytes.Clone(sealed)
		flipped[bit/8] ^= 1 << (bit % 8)
		for _, content := range [][]byte{flipped, sealed[:bit/8]} {
			if _, err := disk.Unseal(content); !errors.Is(err, disk.ErrDamaged) || errors.Is(err, disk.ErrNewerFormat) {
				t.Fatalf("%q: error %v, want damage", content, err)
			}
		}
	}
}

func TestSealedFixtures(t *testing.T) {
	current, err := os.ReadFile("testdata/v1.sealed")
	check(t, err)
	if data, err := disk.Unseal(current); err != nil || string(data) != "hello" {
		t.Fatalf("read %q (%v)", data, err)
	}
	future, err := os.ReadFile("testdata/v200.sealed")
	check(t, err)
	if _, err := disk.Unseal(future); !errors.Is(err, disk.ErrNewerFormat) || errors.Is(err, disk.ErrDamaged) {
		t.Fatalf("error %v, want a newer format", err)
	}
}

func FuzzUnseal(f *testing.F) {
	f.Add(disk.Seal([]byte("data")))
	f.Add([]byte("GSSF"))
	f.Fuzz(func(t *testing.T, content []byte) {
		if data, err := disk.Unseal(content); err == nil && !bytes.Equal(disk.Seal(data), content) {
			t.Fatalf("accepted %q", content)
		}
	})
}
