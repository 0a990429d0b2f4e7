package datadir

import (
	"fmt"
	"path"
	"strconv"

	"github.com/groupserver/groupserver/internal/disk"
)

// SetAside retires the directory's identity: it moves it, with its promise, log and raft
// store, to a new damaged-N. Close the Dir and the raft store first. If it is interrupted,
// the next Open finds the old identity with all that it had, or finishes the move.
func SetAside(fsys disk.FS) error {
	if err := setAside(fsys); err != nil {
		return fmt.Errorf("cannot set the damaged files aside: %w", err)
	}
	return nil
}

func setAside(fsys disk.FS) error {
	found, err := survey(fsys)
	if err != nil {
		return err
	}
	// From here on the identity is retired, whichever of the renames survive a power loss.
	if err := fsys.MkdirAll(stagingDir); err != nil {
		return err
	}
	for _, name := range []string{identityFile, promiseFile, logDir, raftDir} {
		if found.has(name) {
			if err := fsys.Rename(name, path.Join(stagingDir, name)); err != nil {
				return err
			}
		}
	}
	for _, dir := range []string{stagingDir, "."} {
		if err := fsys.SyncDir(dir); err != nil {
			return err
		}
	}
	if err := fsys.Rename(stagingDir, setAsidePrefix+strconv.FormatUint(found.lastSetAside()+1, 10)); err != nil {
		return err
	}
	return fsys.SyncDir(".")
}
