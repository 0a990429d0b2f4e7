package backup

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"

	"github.com/groupserver/groupserver/internal/datadir"
	"github.com/groupserver/groupserver/internal/disk"
	"github.com/groupserver/groupserver/internal/executor"
	"github.com/groupserver/groupserver/internal/journal"
	"github.com/groupserver/groupserver/internal/snapshot"
	"github.com/groupserver/groupserver/internal/wire"
)

// Source is what a group is restored from.
type Source struct {
	Dir string
	// Survivor says that Dir is a stopped replica's data directory, whose whole log counts, and not a backup.
	Survivor bool
}

// Restore makes an empty directory that of a new group's first replica. Equal sources give equal states.
func Restore(ctx context.Context, source Source, name, dir string, progress Progress) (Summary, error) {
	from, err := source.open()
	if err != nil {
		return Summary{}, err
	}
	if isWithin(dir, source.Dir) {
		return Summary{}, fmt.Errorf("--data %s would write into %s, which a restore must leave as it is; name a directory outside it", dir, source.Dir)
	}
	if source.Survivor {
		lock, err := disk.Lock(source.Dir)
		if errors.Is(err, disk.ErrLocked) {
			return Summary{}, fmt.Errorf("stop the survivor first: %w", err)
		} else if err != nil {
			return Summary{}, fmt.Errorf("only its lock shows that the survivor has stopped, so restore from a copy that can be locked: %w", err)
		}
		defer lock.Close()
	}
	target, err := disk.OS(dir)
	if err != nil {
		return Summary{}, err
	}
	if err := source.checkVacant(target, dir); err != nil {
		return Summary{}, err
	}
	lock, err := disk.Lock(dir)
	if err != nil {
		return Summary{}, err
	}
	defer lock.Close()
	if err := errors.Join(disk.RemoveAll(target, datadir.RestoringDir), target.MkdirAll(datadir.RestoringDir)); err != nil {
		return Summary{}, err
	}
	summary, err := build(ctx, from, source.Survivor, name, disk.Sub(target, datadir.RestoringDir), progress)
	switch {
	case errors.Is(err, disk.ErrDamaged), errors.Is(err, errMissing), errors.Is(err, snapshot.ErrBadCopy), errors.Is(err, executor.ErrWrongState):
		return Summary{}, fmt.Errorf("%s is damaged; restore from another: %w", source.Dir, err)
	case errors.Is(err, context.Canceled):
		return Summary{}, errors.New("the restore is unfinished; run the same command again")
	case err != nil:
		return Summary{}, err
	}
	return summary, datadir.FinishRestore(target)
}

func (s Source) open() (disk.FS, error) {
	if _, err := os.Stat(s.Dir); err != nil { // Opening would make it.
		return nil, err
	}
	fsys, err := disk.OS(s.Dir)
	switch {
	case err != nil:
		return nil, err
	case s.Survivor && !datadir.HasIdentity(fsys):
		return nil, fmt.Errorf("%s is no replica's data directory; for a backup, leave out --survivor", s.Dir)
	case !s.Survivor && datadir.HasIdentity(fsys):
		return nil, fmt.Errorf("%s is a replica's data directory, not a backup; if its group has lost its majority for good, add --survivor", s.Dir)
	}
	return readOnly{fsys, s.Dir}, nil
}

// checkVacant allows nothing in dir but the work of an unfinished restore, which is about to be deleted.
func (s Source) checkVacant(target disk.FS, dir string) error {
	var allowed []string
	if datadir.HasUnfinishedRestore(target) && !sameFile(s.Dir, filepath.Join(dir, datadir.RestoringDir)) {
		allowed = append(allowed, datadir.RestoringDir)
	}
	occupant, err := datadir.Occupant(target, allowed...)
	if occupant != "" {
		return fmt.Errorf("%s is not an empty directory, as it holds %q; move it away, or name another", dir, occupant)
	}
	return err
}

// isWithin reports whether path, which need not exist, is dir or lies below it, by whatever links.
func isWithin(path, dir string) bool {
	path, err := filepath.Abs(path)
	if err != nil {
		return false // Opening it fails too, and says why.
	}
	for {
		if resolved, err := filepath.EvalSymlinks(path); err == nil {
			path = resolved
		}
		if sameFile(path, dir) {
			return true
		}
		parent := filepath.Dir(path)
		if parent == path {
			return false
		}
		path = parent
	}
}

func sameFile(a, b string) bool {
	first, errA := os.Stat(a)
	second, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(first, second)
}

func build(ctx context.Context, from disk.FS, survivor bool, name string, work disk.FS, progress Progress) (Summary, error) {
	dir, err := datadir.Open(work, datadir.Config{Name: name, NewID: rand.Uint64})
	if err != nil {
		return Summary{}, err
	}
	defer dir.Close()
	if err := copyState(ctx, from, work, progress); err != nil {
		return Summary{}, err
	}
	s, err := openState(work)
	if err != nil {
		return Summary{}, err
	}
	defer s.Close()
	if survivor {
		err = s.replay(ctx, from, work)
	} else if s.voted == nil {
		err = errors.New("that is no backup, or an unfinished one; name a directory that 'groupserver backup' has finished")
	}
	if err != nil {
		return Summary{}, err
	}
	index, err := s.SaveAsOrigin()
	if err == nil && index == 0 {
		err = errors.New("the survivor holds nothing; restore from another, or from a backup")
	}
	if err == nil {
		err = dir.Log.Reset(uint64(index) + 1)
	}
	if err != nil {
		return Summary{}, err
	}
	return s.summary()
}

func copyState(ctx context.Context, from, to disk.FS, progress Progress) error {
	source := snapshot.Inspect(from)
	voted, err := source.Read()
	if voted == nil || err != nil {
		return err
	}
	store, err := snapshot.Open(to)
	if err != nil {
		return err
	}
	return copyFiles(ctx, store.Refill(), voted, func(subject wire.Subject) ([]byte, error) { return source.Part(subject), nil }, progress)
}

// replay executes a survivor's log to its end. It cannot know that the last records
// were committed, but they may have been, and answered.
func (s *state) replay(ctx context.Context, survivor, work disk.FS) error {
	if err := work.MkdirAll(datadir.ScratchDir); err != nil {
		return err
	}
	log, err := datadir.CopyLog(survivor, disk.Sub(work, datadir.ScratchDir))
	if err != nil {
		return err
	}
	defer log.Close()
	start := executor.LogState(s.voted)
	if _, err := journal.Load(log, start.Clone()); errors.Is(err, journal.ErrGap) {
		return fmt.Errorf("%w: %w", err, disk.ErrDamaged)
	} else if err != nil {
		return err
	}
	for next := uint64(start.End.Index) + 1; next <= log.Last() && ctx.Err() == nil; {
		stored, err := log.Read(next, partSize)
		if err != nil {
			return err
		}
		entries, err := wire.DecodeEntries(slices.Concat(stored...))
		if err != nil {
			return err
		}
		progress, err := s.Execute(entries)
		if err != nil {
			return err
		}
		next, s.pos = next+uint64(len(entries)), progress.Pos
	}
	return ctx.Err()
}
