package disk

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
)

// LockName is the empty file that Lock leaves in a directory.
const LockName = "lock"

// Lock claims dir, which it creates if need be, until the result is closed or
// the process ends. Keep the result: a collected one lets go of the lock.
func Lock(dir string) (io.Closer, error) {
	if _, err := OS(dir); err != nil {
		return nil, err
	}
	f, err := os.OpenFile(filepath.Join(dir, LockName), os.O_RDWR|os.O_CREATE, fileMode)
	if err != nil {
		return nil, fmt.Errorf("cannot lock data directory %s; choose a directory that this user may write: %w", dir, classify(err))
	}
	locked, err := tryLock(f)
	if locked {
		return f, nil
	}
	_ = f.Close() // Nothing was written.
	if err != nil {
		return nil, fmt.Errorf("cannot lock data directory %s; choose one on a local file system: %w", dir, err)
	}
	return nil, fmt.Errorf("data directory %s is %w; stop that process, or give this one a directory of its own", dir, ErrLocked)
}
