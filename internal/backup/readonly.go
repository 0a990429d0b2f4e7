package backup

import (
	"os"
	"path/filepath"

	"github.com/groupserver/groupserver/internal/disk"
)

// readOnly opens a directory's files without asking to write, since backups are often kept where nobody may.
type readOnly struct {
	disk.FS
	dir string
}

func (r readOnly) Open(name string) (disk.File, error) {
	f, err := os.Open(filepath.Join(r.dir, filepath.FromSlash(name)))
	if err != nil {
		return nil, err
	}
	return readOnlyFile{f}, nil
}

type readOnlyFile struct{ *os.File }

func (f readOnlyFile) Size() (int64, error) {
	info, err := f.Stat()
	if err != nil {
		return 0, err
	}
	return info.Size(), nil
}
