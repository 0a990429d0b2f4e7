package backup

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/groupserver/groupserver/internal/disk"
	"github.com/groupserver/groupserver/internal/executor"
	"github.com/groupserver/groupserver/internal/hub"
	"github.com/groupserver/groupserver/internal/snapshot"
	"github.com/groupserver/groupserver/internal/wire"
)

const partSize = 1 << 20

var errMissing = errors.New("it is missing or cut short")

// Summary describes a state that has been copied and checked.
type Summary struct {
	Time  time.Time // by the group's clock
	View  uint64    // ranks survivors before Pos does, since an earlier view's last records may never have been committed
	Pos   uint64
	Bytes int64
}

// Progress hears, often, how many of a state's bytes have been copied.
type Progress func(done, total int64)

// readPart returns an empty part for what its source does not have.
type readPart func(wire.Subject) ([]byte, error)

// copyFiles gathers the files of a snapshot that are not yet there, and makes it the store's own.
func copyFiles(ctx context.Context, refill *snapshot.Refill, target *snapshot.Snapshot, read readPart, progress Progress) error {
	if err := refill.Prune(target); err != nil {
		return err
	}
	before, total := map[string]int64{}, int64(0)
	for _, file := range target.Files {
		before[file.Name] = total
		total += file.Size
	}
	for ctx.Err() == nil {
		subject, more, err := refill.Next(target)
		if err != nil {
			return err
		} else if !more {
			progress(total, total)
			return refill.Commit(target)
		}
		progress(before[subject.Name]+subject.Offset, total)
		subject.Limit = partSize
		part, err := read(subject)
		if err == nil && len(part) == 0 {
			err = fmt.Errorf("%s: %w", subject.Name, errMissing)
		}
		if err == nil {
			err = refill.Write(subject, part)
		}
		if err != nil {
			return err
		}
	}
	return ctx.Err()
}

// state is the built-in service, running on the snapshot in a directory.
type state struct {
	*executor.Executor
	store *snapshot.Store
	voted *snapshot.Snapshot // nil if the state is empty
	pos   uint64
}

// openState fails unless the state has the digest that was voted.
func openState(fsys disk.FS) (*state, error) {
	store, err := snapshot.Open(fsys)
	if err != nil {
		return nil, err
	}
	voted, err := store.Load()
	if err != nil {
		return nil, err
	}
	s := &state{Executor: executor.New(0, hub.New(disk.Sub(fsys, snapshot.FilesDir), hub.Options{}), store), store: store, voted: voted}
	progress, err := s.Restore(voted)
	if err != nil {
		return nil, errors.Join(err, s.Close())
	}
	s.pos = progress.Pos
	return s, nil
}

func (s *state) summary() (Summary, error) {
	voted, err := s.store.Load()
	if err != nil {
		return Summary{}, err
	}
	logged := executor.LogState(voted)
	summary := Summary{Time: time.UnixMilli(logged.Stamp).UTC(), View: logged.View.Counter, Pos: s.pos, Bytes: int64(s.store.Size())}
	for _, file := range voted.Files {
		summary.Bytes += file.Size
	}
	return summary, nil
}
