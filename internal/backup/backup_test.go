package backup

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/groupserver/groupserver/internal/datadir"
	"github.com/groupserver/groupserver/internal/disk"
	"github.com/groupserver/groupserver/internal/disk/memdisk"
	"github.com/groupserver/groupserver/internal/service"
	"github.com/groupserver/groupserver/internal/snapshot"
	"github.com/groupserver/groupserver/internal/wire"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func quietly(int64, int64) {}

// makeBackup stores the state after one empty record.
func makeBackup(t *testing.T, dir string) {
	t.Helper()
	fsys, err := disk.OS(dir)
	must(t, err)
	s, err := openState(fsys)
	must(t, err)
	var first wire.Entry
	first.Index = 1
	_, err = s.Execute([]*wire.Entry{&first})
	must(t, err)
	_, err = s.SaveAsOrigin()
	must(t, errors.Join(err, s.Close()))
}

func TestARestoreDeletesOnlyItsOwnUnfinishedWork(t *testing.T) {
	sound := Source{Dir: t.TempDir()}
	makeBackup(t, sound.Dir)
	for name, occupy := range map[string]func(work string) (from Source, precious string){
		"a user's file": func(work string) (Source, string) {
			must(t, errors.Join(os.Mkdir(work, 0o700), os.WriteFile(filepath.Join(work, "notes"), nil, 0o600)))
			return sound, "notes"
		},
		"the backup": func(work string) (Source, string) {
			makeBackup(t, work)
			return Source{Dir: work}, "state/snapshot"
		},
		"the survivor": func(work string) (Source, string) {
			_, err := Restore(t.Context(), sound, "b", work, quietly)
			must(t, errors.Join(err, os.Remove(filepath.Join(work, disk.LockName))))
			return Source{Dir: work, Survivor: true}, "state/snapshot"
		},
	} {
		data := t.TempDir()
		work := filepath.Join(data, datadir.RestoringDir)
		from, precious := occupy(work)
		_, err := Restore(t.Context(), from, "a", data, quietly)
		if _, lost := os.Stat(filepath.Join(work, precious)); lost != nil || err == nil || !strings.Contains(err.Error(), "not an empty directory") {
			t.Errorf("with %s in the way, the restore gives %v, and leaves %v", name, err, lost)
		}
	}

	data := t.TempDir()
	interrupted, interrupt := context.WithCancel(t.Context())
	interrupt()
	if _, err := Restore(interrupted, sound, "a", data, quietly); err == nil || !strings.Contains(err.Error(), "unfinished") {
		t.Fatalf("an interrupted restore gives %v", err)
	}
	_, err := Restore(t.Context(), sound, "a", data, quietly)
	must(t, err)
}

func TestABackupDropsFilesThatRetentionHasReplaced(t *testing.T) {
	mem := memdisk.New()
	store, err := snapshot.Open(mem)
	must(t, err)
	refill := store.Refill()
	firstByteOnly := func(subject wire.Subject) ([]byte, error) { return make([]byte, 1-subject.Offset), nil }
	for _, name := range []string{"old", "newer", "newest"} {
		target := &snapshot.Snapshot{Files: []service.StoredFile{{Name: name, Size: 2}}}
		if err := copyFiles(t.Context(), refill, target, firstByteOnly, quietly); !errors.Is(err, errMissing) {
			t.Fatal(err)
		}
	}
	if files := mem.Files(); !slices.Equal(files, []string{"state/incoming/newest"}) {
		t.Errorf("the directory holds %v", files)
	}
}
