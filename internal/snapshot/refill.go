package snapshot

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/groupserver/groupserver/internal/disk"
	"github.com/groupserver/groupserver/internal/service"
	"github.com/groupserver/groupserver/internal/wire"
)

// ErrBadCopy says that what a donor sent fails its checksum. It was dropped; try another donor.
var ErrBadCopy = errors.New("the donor's copy is damaged")

// Refill gathers the files of a peer's snapshot. It fetches only those that this
// replica lacks, and keeps what it has across donors, newer snapshots and restarts.
type Refill struct {
	store  *Store
	intact map[string]service.StoredFile
}

// Refill starts or resumes a refill. The service must no longer change its files.
func (s *Store) Refill() *Refill { return &Refill{store: s, intact: map[string]service.StoredFile{}} }

// Prune deletes what has come of files that the target no longer lists.
func (r *Refill) Prune(target *Snapshot) error {
	names, err := r.store.fs.List(incomingDir)
	for _, name := range names {
		if !slices.ContainsFunc(target.Files, func(f service.StoredFile) bool { return f.Name == name }) {
			delete(r.intact, name)
			err = errors.Join(err, r.store.fs.Remove(incomingDir+"/"+name))
		}
	}
	return err
}

// Next returns the next part to fetch, or false when all files are here.
func (r *Refill) Next(target *Snapshot) (subject wire.Subject, more bool, err error) {
	for _, file := range target.Files {
		if r.intact[file.Name] == file {
			continue
		}
		delete(r.intact, file.Name) // Another length of it is about to be disturbed.
		have, whole, err := r.examine(file)
		if err != nil || !whole {
			return wire.Subject{Kind: wire.FilePart, Name: file.Name, Offset: have}, true, err
		}
		r.intact[file.Name] = file
	}
	return wire.Subject{}, false, nil
}

// examine looks for a whole copy of a file, and otherwise says how much of one has come.
func (r *Refill) examine(file service.StoredFile) (have int64, whole bool, err error) {
	fsys, incoming := r.store.fs, incomingDir+"/"+file.Name
	have, err = sizeOf(fsys, incoming)
	if errors.Is(err, fs.ErrNotExist) {
		if check(fsys, FilesDir, file) == nil {
			return 0, true, rewrite(fsys, FilesDir+"/"+file.Name, file.Size-min(file.Size, checkStep), file.Size)
		}
		have, err = 0, disk.WriteFile(fsys, incoming, nil)
	}
	if err != nil || have < file.Size {
		return have, false, err
	}
	if err := check(fsys, incomingDir, file); err != nil {
		return 0, false, errors.Join(fmt.Errorf("%s: %w", file.Name, ErrBadCopy), fsys.Remove(incoming))
	}
	return have, true, rewrite(fsys, incoming, file.Size, file.Size)
}

func sizeOf(fsys disk.FS, name string) (int64, error) {
	f, err := fsys.Open(name)
	if err != nil {
		return 0, err
	}
	defer f.Close()
	return f.Size()
}

// rewrite syncs a file, first writing a stretch again in case a failed sync left it in the cache alone.
func rewrite(fsys disk.FS, name string, start, end int64) error {
	stretch := make([]byte, end-start)
	if err := readAt(fsys, name, stretch, start); err != nil {
		return err
	}
	return writeAt(fsys, name, stretch, start, true)
}

func writeAt(fsys disk.FS, name string, data []byte, offset int64, sync bool) error {
	f, err := fsys.Open(name)
	if err != nil {
		return err
	}
	if _, err = f.WriteAt(data, offset); err == nil && sync {
		err = f.Sync()
	}
	return errors.Join(err, f.Close())
}

// Write stores a part that Next asked for.
func (r *Refill) Write(subject wire.Subject, part []byte) error {
	return writeAt(r.store.fs, incomingDir+"/"+subject.Name, part, subject.Offset, false)
}

// Commit makes the target the voted snapshot, once Next has nothing more. The
// service must have closed its files, and the Store must be opened anew afterwards.
func (r *Refill) Commit(target *Snapshot) error {
	fsys := r.store.fs
	for _, dir := range []string{incomingDir, FilesDir} {
		if err := fsys.SyncDir(dir); err != nil {
			return err
		}
	}
	if err := disk.WriteSealed(fsys, arrivedFile, target.Encode()); err != nil {
		return err
	}
	return r.store.moveIn()
}

// moveIn finishes a refill that was committed. It can be repeated after a crash at
// any step. Files that the snapshot does not list go in too, for Restore to remove.
func (s *Store) moveIn() error {
	if _, err := sizeOf(s.fs, arrivedFile); errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	names, err := s.fs.List(incomingDir)
	if err != nil {
		return err
	}
	if err := s.fs.SyncDir(stateDir); err != nil {
		return err
	}
	for _, name := range names {
		if err := s.fs.Rename(incomingDir+"/"+name, FilesDir+"/"+name); err != nil {
			return err
		}
	}
	if err := errors.Join(s.fs.SyncDir(FilesDir), s.fs.SyncDir(incomingDir)); err != nil {
		return err
	}
	if err := s.fs.Rename(arrivedFile, snapshotFile); err != nil {
		return err
	}
	return s.fs.SyncDir(stateDir)
}
