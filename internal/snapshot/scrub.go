package snapshot

import (
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"slices"

	"github.com/groupserver/groupserver/internal/disk"
	"github.com/groupserver/groupserver/internal/service"
)

const checkStep = 1 << 20

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// checker compares a file with its checksum, a step at a time.
type checker struct {
	file   service.StoredFile
	offset int64
	crc    uint32
}

func (c *checker) finished() bool { return c.offset == c.file.Size }

func (c *checker) step(fsys disk.FS, dir string) error {
	name := dir + "/" + c.file.Name
	block := make([]byte, min(checkStep, c.file.Size-c.offset))
	err := readAt(fsys, name, block, c.offset)
	if errors.Is(err, io.EOF) || errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("%s is missing or cut short: %w", name, disk.ErrDamaged)
	} else if err != nil {
		return err
	}
	c.offset, c.crc = c.offset+int64(len(block)), crc32.Update(c.crc, castagnoli, block)
	if c.finished() && c.crc != c.file.CRC {
		return fmt.Errorf("%s fails its checksum: %w", name, disk.ErrDamaged)
	}
	return nil
}

func check(fsys disk.FS, dir string, file service.StoredFile) error {
	for c := (checker{file: file}); ; {
		if err := c.step(fsys, dir); err != nil || c.finished() {
			return err
		}
	}
}

// Verify checks all the files of the voted snapshot.
func (s *Store) Verify() error {
	for _, file := range s.voted.Files {
		if err := check(s.fs, FilesDir, file); err != nil {
			return err
		}
	}
	return nil
}

// Scrub checks the next mebibyte of the files, going round them by name. At the end
// of each round it checks the snapshot, which it can mend from memory.
func (s *Store) Scrub() error {
	if s.voted == nil {
		return nil
	}
	listed := slices.ContainsFunc(s.voted.Files, func(f service.StoredFile) bool { return f.Name == s.scrub.file.Name })
	if !listed || s.scrub.finished() {
		if s.scrub = (checker{file: s.fileAfter(s.scrub.file.Name)}); s.scrub.file.Name == "" {
			return s.mendSnapshot()
		}
	}
	return s.scrub.step(s.fs, FilesDir)
}

func (s *Store) fileAfter(name string) (next service.StoredFile) {
	for _, f := range s.voted.Files {
		if f.Name > name && (next.Name == "" || f.Name < next.Name) {
			next = f
		}
	}
	return next
}

func (s *Store) mendSnapshot() error {
	if _, err := disk.ReadSealed(s.fs, snapshotFile); err == nil {
		return nil
	}
	return disk.WriteSealed(s.fs, snapshotFile, s.encoded)
}
