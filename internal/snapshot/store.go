package snapshot

import (
	"errors"
	"io/fs"
	"slices"

	"github.com/cespare/xxhash/v2"

	"github.com/groupserver/groupserver/internal/disk"
	"github.com/groupserver/groupserver/internal/service"
	"github.com/groupserver/groupserver/internal/wire"
)

// The layout, within a data directory.
const (
	// FilesDir is the service's own directory.
	FilesDir     = "state/files"
	stateDir     = "state"
	snapshotFile = "state/snapshot"
	incomingDir  = "state/incoming"
	arrivedFile  = "state/arrived" // a peer's snapshot whose files have all come, and are being moved in
)

// Store is the state directory. One goroutine uses it.
type Store struct {
	fs      disk.FS
	voted   *Snapshot // nil before the first
	encoded []byte
	scrub   checker
}

// Open prepares the directories, and completes a refill that was interrupted at its last step.
func Open(fsys disk.FS) (*Store, error) {
	s := &Store{fs: fsys}
	for _, dir := range []string{FilesDir, incomingDir} {
		if err := fsys.MkdirAll(dir); err != nil {
			return nil, err
		}
	}
	return s, s.moveIn()
}

// Inspect returns a Store for Read and Part alone, which change nothing.
func Inspect(fsys disk.FS) *Store { return &Store{fs: fsys} }

// Sum returns a hash of the stored snapshot.
func Sum(fsys disk.FS) (uint64, error) {
	encoded, err := disk.ReadSealed(fsys, snapshotFile)
	return xxhash.Sum64(encoded), err
}

// Load is Read, for a replica that will rely on the result.
func (s *Store) Load() (*Snapshot, error) {
	voted, err := s.Read()
	if voted == nil || err != nil {
		return nil, err
	}
	// A crash may have cut short the sync of its name, and older files are deleted on its word.
	return voted, s.fs.SyncDir(stateDir)
}

// Read reads the voted snapshot. It returns nil if there is none.
func (s *Store) Read() (*Snapshot, error) {
	encoded, err := disk.ReadSealed(s.fs, snapshotFile)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	if s.voted, err = Decode(encoded); err == nil {
		s.encoded = encoded
	}
	return s.voted, err
}

// Save replaces the voted snapshot, atomically and durably.
func (s *Store) Save(voted *Snapshot) error {
	encoded := voted.Encode()
	if err := disk.WriteSealed(s.fs, snapshotFile, encoded); err != nil {
		return err
	}
	s.voted, s.encoded = &Snapshot{Verdict: voted.Verdict, Files: voted.Files}, encoded
	return nil
}

// Discard removes the snapshot, for a replica that can replay its whole log instead.
func (s *Store) Discard() error {
	s.voted, s.encoded = nil, nil
	if err := s.fs.Remove(snapshotFile); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return s.fs.SyncDir(stateDir)
}

// Index is the record after which the voted snapshot was taken, or zero.
func (s *Store) Index() wire.Index {
	if s.voted == nil {
		return 0
	}
	return s.voted.Verdict.Index
}

// Size is the bytes of the voted snapshot, without the files.
func (s *Store) Size() int { return len(s.encoded) }

// Part returns the blob for a peer's fetch of the snapshot or one of its files, or nil.
func (s *Store) Part(subject wire.Subject) []byte {
	if s.voted == nil {
		return nil
	}
	if subject.Kind == wire.SnapshotPart {
		if s.Index() < subject.Index {
			return nil
		}
		rest := s.encoded[min(subject.Offset, int64(len(s.encoded))):]
		header := wire.AppendUint(wire.AppendUint(nil, s.Index()), len(s.encoded))
		return append(header, rest[:min(len(rest), subject.Limit)]...)
	}
	i := slices.IndexFunc(s.voted.Files, func(f service.StoredFile) bool { return f.Name == subject.Name })
	if i < 0 || subject.Offset >= s.voted.Files[i].Size {
		return nil
	}
	part := make([]byte, min(int64(subject.Limit), s.voted.Files[i].Size-subject.Offset))
	if readAt(s.fs, FilesDir+"/"+subject.Name, part, subject.Offset) != nil {
		return nil // The peer turns to another donor, and the scrub finds the damage.
	}
	return part
}

func readAt(fsys disk.FS, name string, into []byte, offset int64) error {
	f, err := fsys.Open(name)
	if err != nil {
		return err
	}
	defer f.Close()
	if n, err := f.ReadAt(into, offset); n < len(into) {
		return err
	}
	return nil
}
