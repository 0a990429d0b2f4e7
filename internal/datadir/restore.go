package datadir

import (
	"errors"
	"fmt"
	"slices"

	"github.com/groupserver/groupserver/internal/disk"
	"github.com/groupserver/groupserver/internal/wal"
)

// RestoringDir is where a restore builds a directory. Beside no identity, it keeps a replica from starting.
const RestoringDir = "restoring"

// ScratchDir holds the copy of a survivor's log, within RestoringDir.
const ScratchDir = "scratch"

// HasUnfinishedRestore reports whether RestoringDir holds only what a restore puts there.
func HasUnfinishedRestore(fsys disk.FS) bool {
	work := disk.Sub(fsys, RestoringDir)
	found, err := survey(work)
	if err != nil || len(found) > 0 && !found.has(identityFile) && !found.has(draftFile) {
		return false
	}
	ours := []string{identityFile, draftFile, promiseFile, promiseFile + disk.TempSuffix, logDir, raftDir, stateDir, ScratchDir}
	return !slices.ContainsFunc(found, func(name string) bool { return !slices.Contains(ours, name) })
}

// IsBackup reports whether a directory holds state and no trace of a replica.
func IsBackup(fsys disk.FS) bool {
	other, err := Occupant(fsys, stateDir)
	state, _ := fsys.List(stateDir)
	return other == "" && err == nil && len(state) > 0
}

// Occupant returns a name in a directory other than the allowed ones and those that mean nothing, or "".
func Occupant(fsys disk.FS, allowed ...string) (string, error) {
	found, err := survey(fsys)
	for _, name := range found {
		if name != disk.LockName && name != "lost+found" && name != ".DS_Store" && !slices.Contains(allowed, name) {
			return name, nil
		}
	}
	return "", err
}

// HasIdentity reports whether a directory is, or was, a replica's.
func HasIdentity(fsys disk.FS) bool {
	found, _ := survey(fsys)
	return found.has(identityFile) || found.has(logDir)
}

// CopyLog copies a replica's log into an empty directory and opens it there, since opening a log may change it.
func CopyLog(replica, scratch disk.FS) (*wal.Log, error) {
	id, err := readIdentity(replica)
	if err != nil {
		return nil, err
	}
	names, err := replica.List(logDir)
	if err != nil {
		return nil, err
	}
	for _, name := range names {
		content, err := disk.ReadFile(replica, logDir+"/"+name)
		if err == nil {
			err = disk.WriteFile(scratch, name, content)
		}
		if err != nil {
			return nil, err
		}
	}
	return wal.Open(scratch, id.id, wal.Options{})
}

// FinishRestore moves up what was built in RestoringDir, the identity last.
func FinishRestore(fsys disk.FS) error {
	for _, name := range []string{stateDir, logDir, raftDir, promiseFile, identityFile} {
		if err := errors.Join(fsys.Rename(RestoringDir+"/"+name, name), fsys.SyncDir(".")); err != nil {
			return fmt.Errorf("%w; empty the data directory, and restore again", err)
		}
	}
	return disk.RemoveAll(fsys, RestoringDir)
}
