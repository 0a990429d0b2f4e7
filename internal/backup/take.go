package backup

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"

	"github.com/groupserver/groupserver/internal/conduit"
	"github.com/groupserver/groupserver/internal/datadir"
	"github.com/groupserver/groupserver/internal/disk"
	"github.com/groupserver/groupserver/internal/roster"
	"github.com/groupserver/groupserver/internal/secret"
	"github.com/groupserver/groupserver/internal/snapshot"
	"github.com/groupserver/groupserver/internal/wire"
)

// maxSnapshots bounds how often a backup turns to a replica's newer snapshot, keeping the files that it has.
const maxSnapshots = 1000

const (
	stateDir = "state"
	// uncheckedFile is there from a backup's start until it has passed its check.
	uncheckedFile = stateDir + "/unchecked"
)

var (
	errNotServing = errors.New("it has no new snapshot to give, as when the group has no majority")
	errMovedOn    = errors.New("the group replaces its files faster than they can be copied; back up over a faster link, or at a quieter time")
)

// Group is where a backup comes from.
type Group struct {
	Addrs []string // of replicas, which are tried in turn
	Keys  *secret.Keyring
}

// Take backs up a group into a directory that is empty, or holds an unfinished backup.
func Take(ctx context.Context, group Group, dir string, progress Progress) (Summary, error) {
	fsys, err := disk.OS(dir)
	if err != nil {
		return Summary{}, err
	}
	if name, err := datadir.Occupant(fsys, stateDir); name != "" || err != nil {
		return Summary{}, errors.Join(err, fmt.Errorf("%s is not an empty directory; name a new one", dir))
	}
	lock, err := disk.Lock(dir)
	if err != nil {
		return Summary{}, err
	}
	defer lock.Close()
	return take(fsys, dir, func(refill *snapshot.Refill) error { return group.download(ctx, refill, progress) })
}

func take(fsys disk.FS, dir string, download func(*snapshot.Refill) error) (Summary, error) {
	store, err := snapshot.Open(fsys)
	if err != nil {
		return Summary{}, err
	}
	if holdsBackup(fsys) {
		return Summary{}, fmt.Errorf("%s holds a backup already; name a new directory", dir)
	}
	if err := disk.WriteFile(fsys, uncheckedFile, nil); err != nil {
		return Summary{}, err
	}
	// An unchecked snapshot is older than this command, so only its files are of use. Discard syncs the mark's name too.
	if err := store.Discard(); err != nil {
		return Summary{}, err
	}
	if err := download(store.Refill()); err != nil {
		return Summary{}, err
	}
	summary, err := check(fsys)
	if err != nil {
		return Summary{}, errors.Join(fmt.Errorf("the copy fails its check; run the backup again: %w", err), store.Discard())
	}
	return summary, errors.Join(fsys.Remove(uncheckedFile), fsys.SyncDir(stateDir))
}

func holdsBackup(fsys disk.FS) bool {
	if _, err := disk.ReadFile(fsys, uncheckedFile); err == nil {
		return false
	}
	_, err := snapshot.Sum(fsys)
	return !errors.Is(err, fs.ErrNotExist)
}

func check(fsys disk.FS) (Summary, error) {
	s, err := openState(fsys)
	if err != nil {
		return Summary{}, err
	}
	defer s.Close()
	return s.summary()
}

func (g Group) download(ctx context.Context, refill *snapshot.Refill, progress Progress) error {
	var failures []error
	for _, addr := range g.Addrs {
		conn, err := roster.DialBackup(ctx, g.Keys, addr)
		if err == nil {
			err = downloadFrom(ctx, conn, refill, progress)
			_ = conn.Close()
		}
		if _, local := errors.AsType[*fs.PathError](err); err == nil || local {
			return err
		} else if ctx.Err() != nil {
			return errors.New("the backup is unfinished; the same command takes it up again")
		}
		failures = append(failures, fmt.Errorf("  %s: %w", addr, err))
	}
	return fmt.Errorf("no replica gave a backup; check the group, and run the same command again:\n%w", errors.Join(failures...))
}

func downloadFrom(ctx context.Context, conn net.Conn, refill *snapshot.Refill, progress Progress) error {
	read := func(subject wire.Subject) ([]byte, error) { return conduit.ReadPart(conn, subject) }
	var last wire.Verdict
	for range maxSnapshots {
		target, err := readSnapshot(read)
		if errors.Is(err, errMovedOn) {
			continue
		} else if err != nil {
			return err
		}
		// A file that is missing may have been deleted behind a newer snapshot.
		if err = copyFiles(ctx, refill, target, read, progress); !errors.Is(err, errMissing) || target.Verdict == last {
			return err
		}
		last = target.Verdict
	}
	return errMovedOn
}

func readSnapshot(read readPart) (*snapshot.Snapshot, error) {
	var gathered snapshot.Gatherer
	for !gathered.Whole() {
		blob, err := read(wire.Subject{Kind: wire.SnapshotPart, Offset: gathered.Len(), Limit: partSize})
		switch {
		case err != nil:
			return nil, err
		case len(blob) == 0:
			return nil, errNotServing
		case !gathered.Add(blob):
			return nil, errMovedOn
		}
	}
	return gathered.Decode()
}
