package wal

import (
	"errors"
	"slices"

	"github.com/groupserver/groupserver/internal/disk"
)

func manifestOf(segments []*segment) manifest {
	return manifest{segments[0].owner, segments[0].number, segments[len(segments)-1].number}
}

func readManifest(fsys disk.FS) (manifest, error) {
	var m manifest
	content, err := disk.ReadFile(fsys, manifestName)
	if err == nil {
		m, err = decodeManifest(content)
	}
	if err != nil {
		return m, fileError(manifestName, err)
	}
	return m, nil
}

// writeManifest overwrites in place, within one sector: that is atomic, and unlike a
// rename it needs no free space, so a full disk can still be relieved.
func writeManifest(fsys disk.FS, m manifest) error {
	f, err := fsys.Open(manifestName)
	if err != nil {
		return fileError(manifestName, err)
	}
	return errors.Join(writeSynced(f, m.encode(), 0), f.Close())
}

func writeSynced(f disk.File, b []byte, offset int64) error {
	if _, err := f.WriteAt(b, offset); err != nil {
		return err
	}
	return f.Sync()
}

// createSegment makes an empty segment durable, as it must be before the manifest names it.
func createSegment(fsys disk.FS, h header) error {
	if err := disk.WriteFile(fsys, segmentName(h.number), encodeHead(h)); err != nil {
		return err
	}
	return fsys.SyncDir(".")
}

// startSegment makes the log consist of the kept segments and a new one that starts at index first.
func (l *Log) startSegment(kept []*segment, first uint64) error {
	h := header{l.tail().owner, l.tail().number + 1, first}
	reused, err := l.reuseSpare(h)
	if err == nil && !reused {
		err = createSegment(l.fs, h)
	}
	if err != nil {
		return err
	}
	if err := l.openFile(h.number); err != nil {
		return err
	}
	if reused {
		l.staleEnd = l.fileSize
	}
	return l.commit(append(kept, newSegment(h)))
}

// openFile makes a segment's file the one that is written.
func (l *Log) openFile(number uint64) error {
	if err := l.closeFile(); err != nil {
		return err
	}
	f, err := l.fs.Open(segmentName(number))
	if err != nil {
		return fileError(segmentName(number), err)
	}
	l.file, l.staleEnd = f, 0
	l.fileSize, err = f.Size()
	return err
}

// commit atomically makes these segments the log, and deletes all others but the
// spares. The deletions need no sync, since Open repeats them.
func (l *Log) commit(segments []*segment) error {
	m := manifestOf(segments)
	if err := writeManifest(l.fs, m); err != nil {
		return err
	}
	l.segments = segments
	names, err := l.fs.List(".")
	if err != nil {
		return err
	}
	for _, name := range names {
		if number, ok := segmentNumber(name); ok && (number < m.oldest || number > m.newest) && !slices.Contains(l.spares, number) {
			if err := l.fs.Remove(name); err != nil {
				return err
			}
		}
	}
	return nil
}
