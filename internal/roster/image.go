package roster

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"syscall"
	"time"

	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
	"go.etcd.io/bbolt"
)

// Bolt checksums only its meta pages, takes a damaged one for a torn write, and crashes on
// other damage. So it never touches the stored file: it edits a scratch copy of a checked
// image, which then gets a trailer and replaces the file. The file is small and changes
// only with elections and rosters, so the copying is cheap.

const (
	imageFile   = "raft.db"
	scratchFile = "raft.tmp"
	markerFile  = "made" // Empty. It says that imageFile must exist.

	imageVersion  = 1
	trailerLength = 8 // The version, then a checksum of all before the checksum.
)

// ErrDamaged says that the store cannot be trusted. The replica needs a new identity (rule 13).
var ErrDamaged = errors.New("the roster store is damaged")

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func seal(image []byte) []byte {
	b := binary.LittleEndian.AppendUint32(image[:len(image):len(image)], imageVersion)
	return binary.LittleEndian.AppendUint32(b, crc32.Checksum(b, castagnoli))
}

func unseal(b []byte) ([]byte, error) {
	end := len(b) - trailerLength
	if end <= 0 || crc32.Checksum(b[:end+4], castagnoli) != binary.LittleEndian.Uint32(b[end+4:]) {
		return nil, fmt.Errorf("%w: wrong checksum", ErrDamaged)
	}
	if version := binary.LittleEndian.Uint32(b[end:]); version != imageVersion {
		return nil, fmt.Errorf("the roster store has format %d; run the release that wrote it, or a later one", version)
	}
	return b[:end], nil
}

// readImage returns the stored bolt database, checked.
func readImage(dir string) ([]byte, error) {
	path := filepath.Join(dir, imageFile)
	b, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.EIO) {
		return nil, fmt.Errorf("%w: %w", ErrDamaged, err)
	} else if err != nil {
		return nil, err
	}
	image, err := unseal(b)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return image, nil
}

// editImage stores image as changed by edit, all or nothing, and returns the result. It
// may be tried again after a failed sync, because each try writes a new file in full.
func editImage(dir string, image []byte, edit func(*raftboltdb.BoltStore) error) ([]byte, error) {
	path := filepath.Join(dir, scratchFile)
	defer os.Remove(path)
	if err := os.WriteFile(path, image, 0o600); err != nil {
		return nil, err
	}
	if err := withBolt(path, false, edit); err != nil {
		return nil, err
	}
	edited, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	if err := writeSynced(path, seal(edited)); err != nil {
		return nil, err
	}
	if err := os.Rename(path, filepath.Join(dir, imageFile)); err != nil {
		return nil, err
	}
	return edited, syncDir(dir)
}

func withBolt(path string, readOnly bool, use func(*raftboltdb.BoltStore) error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%w: %s: %v", ErrDamaged, path, cause)
		}
	}()
	db, err := raftboltdb.New(raftboltdb.Options{
		Path:        path,
		NoSync:      true,
		BoltOptions: &bbolt.Options{Timeout: time.Second, ReadOnly: readOnly, NoSync: true, NoGrowSync: true},
	})
	if errors.Is(err, bbolt.ErrInvalid) || errors.Is(err, bbolt.ErrChecksum) {
		return fmt.Errorf("%w: %s: %w", ErrDamaged, path, err)
	} else if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	defer func() { err = errors.Join(err, db.Close()) }()
	return use(db)
}

// neverMade reports whether dir shows no sign of a store.
func neverMade(dir string) bool {
	return absent(filepath.Join(dir, imageFile)) && absent(filepath.Join(dir, markerFile))
}

func absent(path string) bool {
	_, err := os.Stat(path)
	return errors.Is(err, fs.ErrNotExist)
}

// markMade notes that the image, which must be durable already, exists.
func markMade(dir string) error {
	path := filepath.Join(dir, markerFile)
	if !absent(path) {
		return nil
	}
	return errors.Join(writeSynced(path, nil), syncDir(dir), syncDir(filepath.Join(dir, "..")))
}

func writeSynced(path string, b []byte) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	if _, err = f.Write(b); err == nil {
		err = f.Sync()
	}
	return errors.Join(err, f.Close())
}

func syncDir(dir string) error {
	if runtime.GOOS == "windows" {
		return nil // It cannot sync a directory.
	}
	f, err := os.Open(dir)
	if err != nil {
		return err
	}
	return errors.Join(f.Sync(), f.Close())
}
