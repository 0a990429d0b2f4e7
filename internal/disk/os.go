package disk

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
)

// Stored events are private to the account that runs the replica.
const (
	dirMode  = 0o700
	fileMode = 0o600
)

// OS returns the real file system below dir, which it creates if need be.
func OS(dir string) (FS, error) {
	root, err := filepath.Abs(dir)
	if err == nil {
		err = makeRoot(root)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot use %s as a data directory; choose a directory that this user may write: %w", dir, err)
	}
	return osFS{root}, nil
}

// makeRoot makes dir and its missing parents, durably.
func makeRoot(dir string) error {
	parent := filepath.Dir(dir)
	if _, err := os.Stat(dir); !errors.Is(err, fs.ErrNotExist) || parent == dir {
		return os.MkdirAll(dir, dirMode) // Fails unless it is a directory.
	}
	if err := makeRoot(parent); err != nil {
		return err
	}
	if err := os.MkdirAll(dir, dirMode); err != nil {
		return classify(err)
	}
	return classify(syncDir(parent))
}

// classify makes the system's ways of saying "no room" match ErrFull.
func classify(err error) error {
	if err != nil && isFull(err) {
		return fmt.Errorf("%w: %w", ErrFull, err)
	}
	return err
}

type osFS struct{ root string }

func (o osFS) path(name string) string { return filepath.Join(o.root, filepath.FromSlash(name)) }

func (o osFS) Open(name string) (File, error) { return o.open(name, 0) }

func (o osFS) Create(name string) (File, error) { return o.open(name, os.O_CREATE|os.O_TRUNC) }

func (o osFS) open(name string, flags int) (File, error) {
	f, err := os.OpenFile(o.path(name), os.O_RDWR|flags, fileMode)
	if err != nil {
		return nil, classify(err)
	}
	return osFile{f}, nil
}

func (o osFS) MkdirAll(dir string) error {
	if err := os.MkdirAll(o.path(dir), dirMode); err != nil {
		return classify(err)
	}
	// Parents that existed are synced too: their maker may have died before it did so.
	for dir = path.Clean(dir); dir != path.Dir(dir); dir = path.Dir(dir) {
		if err := o.SyncDir(path.Dir(dir)); err != nil {
			return err
		}
	}
	return nil
}

func (o osFS) List(dir string) ([]string, error) {
	entries, err := os.ReadDir(o.path(dir))
	if err != nil {
		return nil, err
	}
	names := make([]string, len(entries))
	for i, entry := range entries {
		names[i] = entry.Name()
	}
	return names, nil
}

func (o osFS) Rename(from, to string) error { return classify(os.Rename(o.path(from), o.path(to))) }

func (o osFS) Remove(name string) error { return classify(os.Remove(o.path(name))) }

func (o osFS) SyncDir(dir string) error { return classify(syncDir(o.path(dir))) }

func (o osFS) Free() (int64, error) { return freeBytes(o.root) }

type osFile struct{ *os.File }

// ReadAt reports a bad sector as damage. File systems with checksums report rot that way too.
func (f osFile) ReadAt(p []byte, offset int64) (int, error) {
	n, err := f.File.ReadAt(p, offset)
	if errors.Is(err, errUnreadable) {
		err = fmt.Errorf("%w: %w", ErrDamaged, err)
	}
	return n, err
}

func (f osFile) WriteAt(p []byte, offset int64) (int, error) {
	n, err := f.File.WriteAt(p, offset)
	return n, classify(err)
}

func (f osFile) Size() (int64, error) {
	info, err := f.Stat()
	if err != nil {
		return 0, err
	}
	return info.Size(), nil
}

func (f osFile) Truncate(size int64) error { return classify(f.File.Truncate(size)) }

func (f osFile) Sync() error { return classify(syncData(f.File)) }

func (f osFile) Close() error { return classify(f.File.Close()) }
