package doctor

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/disk"
)

// sickDisk is a real directory, with its syncs and its free space replaced.
type sickDisk struct {
	disk.FS
	free int64
	sync func() error
}

type sickFile struct {
	disk.File
	sync func() error
}

func (d sickDisk) Free() (int64, error) { return d.free, nil }
func (f sickFile) Sync() error          { return f.sync() }

func (d sickDisk) Create(name string) (disk.File, error) {
	file, err := d.FS.Create(name)
	return sickFile{file, d.sync}, err
}

func TestDisks(t *testing.T) {
	t.Parallel()
	sound := func() error { return nil }
	for want, sick := range map[string]sickDisk{
		"ok disk: …1024 MiB are free":                {free: 1 << 30, sync: sound},
		"failed disk: …has 255 MiB free":             {free: 255 << 20, sync: sound},
		"failed disk: cannot write…input/output err": {free: 1 << 30, sync: func() error { return syscall.EIO }},
		"warning disk: a sync in…SSD":                {free: 1 << 30, sync: func() error { time.Sleep(slowSync + time.Millisecond); return nil }},
	} {
		parent := t.TempDir()
		examine(t, Config{Dir: filepath.Join(parent, "not", "yet"), openDir: func(dir string) (_ disk.FS, err error) {
			sick.FS, err = disk.OS(dir)
			return sick, err
		}}).expect(t, want)
		if left, err := os.ReadDir(parent); err != nil || len(left) > 0 {
			t.Errorf("%s: left %v behind, error %v", want, left, err)
		}
	}
	file := filepath.Join(t.TempDir(), "file")
	must(t, os.WriteFile(file, nil, 0o600))
	examine(t, Config{Dir: file}).expect(t, "failed disk: …not a directory")
}
