package disk

import (
	"errors"
	"io/fs"
	"path"
)

// Sub returns the tree below dir. It does not create dir; its MkdirAll(".") does.
func Sub(parent FS, dir string) FS { return subFS{parent, dir} }

type subFS struct {
	parent FS
	dir    string
}

func (s subFS) path(name string) string           { return path.Join(s.dir, name) }
func (s subFS) Open(name string) (File, error)    { return s.parent.Open(s.path(name)) }
func (s subFS) Create(name string) (File, error)  { return s.parent.Create(s.path(name)) }
func (s subFS) MkdirAll(dir string) error         { return s.parent.MkdirAll(s.path(dir)) }
func (s subFS) List(dir string) ([]string, error) { return s.parent.List(s.path(dir)) }
func (s subFS) Rename(from, to string) error      { return s.parent.Rename(s.path(from), s.path(to)) }
func (s subFS) Remove(name string) error          { return s.parent.Remove(s.path(name)) }
func (s subFS) SyncDir(dir string) error          { return s.parent.SyncDir(s.path(dir)) }
func (s subFS) Free() (int64, error)              { return s.parent.Free() }

// RemoveAll durably deletes a file, or a directory and all below it. A missing
// one is no error. If it is interrupted, any part may remain.
func RemoveAll(fsys FS, dir string) error {
	if err := removeTree(fsys, dir); err != nil {
		return err
	}
	if err := fsys.SyncDir(path.Dir(dir)); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

func removeTree(fsys FS, name string) error {
	// Trying this first means that a symbolic link is removed, not followed.
	err := fsys.Remove(name)
	if err == nil || errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	children, listErr := fsys.List(name)
	if listErr != nil {
		return err
	}
	for _, child := range children {
		if err := removeTree(fsys, path.Join(name, child)); err != nil {
			return err
		}
	}
	return fsys.Remove(name)
}
