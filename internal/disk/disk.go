// Package disk is the file interface that all storage runs on, so that the
// simulator can fake it byte for byte.
package disk

import "io"

// FS is a directory tree. Names are relative and slash-separated; "." is the
// root. A missing file gives fs.ErrNotExist and a full disk ErrFull. It is safe
// for concurrent use.
type FS interface {
	// Open opens an existing file for reading and writing.
	Open(name string) (File, error)
	// Create makes a file, or empties it.
	Create(name string) (File, error)
	// MkdirAll makes a directory and its parents, durably.
	MkdirAll(dir string) error
	// List returns the sorted names of a directory's entries.
	List(dir string) ([]string, error)
	// Rename moves a file, replacing any at the target, or a directory.
	Rename(from, to string) error
	// Remove deletes a file or an empty directory.
	Remove(name string) error
	// SyncDir makes the creations, renames and removals in a directory durable.
	SyncDir(dir string) error
	// Free returns the bytes that can still be written.
	Free() (int64, error)
}

// File is an open file. What is written may tear or vanish until Sync returns.
type File interface {
	io.ReaderAt
	io.WriterAt
	io.Closer
	Size() (int64, error)
	Truncate(size int64) error
	Sync() error
}
