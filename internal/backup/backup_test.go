package backup

import (
	"context"
	"errors"
	"math/rand/v2"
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

func TestABackupKilledBeforeItsCheckIsTakenAnew(t *testing.T) {
	donor := t.TempDir()
	makeBackup(t, donor)
	from, err := disk.OS(donor)
	must(t, err)
	source := snapshot.Inspect(from)
	voted, err := source.Read()
	must(t, err)
	mem, downloads := memdisk.New(), 0
	attempt := func(fate error) error {
		_, err := take(mem, "B", func(refill *snapshot.Refill) error {
			downloads++
			must(t, copyFiles(t.Context(), refill, voted, func(s wire.Subject) ([]byte, error) { return source.Part(s), nil }, quietly))
			return fate
		})
		mem.PowerLoss(rand.New(rand.NewPCG(1, 1)))
		return err
	}
	killed := errors.New("killed")
	if err := attempt(killed); !errors.Is(err, killed) {
		t.Fatal(err)
	}
	must(t, attempt(nil))
	if err := attempt(nil); err == nil || !strings.Contains(err.Error(), "holds a backup already") || downloads != 2 {
		t.Errorf("after %d downloads, a backup over a checked one gives %v", downloads, err)
	}
}

func TestARestoreIntoItsSourceIsRefused(t *testing.T) {
	parent := t.TempDir()
	source, link := filepath.Join(parent, "B"), filepath.Join(parent, "link")
	makeBackup(t, source)
	dirs := []string{source, filepath.Join(source, "sub"), filepath.Join(source, "sub", "deeper")}
	if os.Symlink(filepath.Join(source, "state"), link) == nil { // Windows may not allow it.
		dirs = append(dirs, filepath.Join(link, "sub"))
	}
	for _, dir := range dirs {
		_, err := Restore(t.Context(), Source{Dir: source}, "a", dir, quietly)
		if err == nil || !strings.Contains(err.Error(), "outside") {
			t.Errorf("a restore into %s gives %v", dir, err)
		}
		if _, err := os.Stat(dir); dir != source && err == nil {
			t.Errorf("%s was made", dir)
		}
	}
	_, err := Restore(t.Context(), Source{Dir: source}, "a", source+"2", quietly)
	must(t, err)
}
