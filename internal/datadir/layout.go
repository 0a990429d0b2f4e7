package datadir

import (
	"errors"
	"fmt"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/groupserver/groupserver/internal/disk"
	"github.com/groupserver/groupserver/internal/wal"
)

const (
	identityFile   = "identity"
	draftFile      = "identity.new" // The identity, until the directory is complete.
	promiseFile    = "promise"
	logDir         = "log"
	raftDir        = "raft"
	stateDir       = "state"
	setAsidePrefix = "damaged-"
	stagingDir     = "damaged.new" // What is being set aside, until all of it is there.
)

// errNoIdentity says that a directory is ready for a new identity.
var errNoIdentity = errors.New("the data directory has no identity")

// listing is the names in a data directory.
type listing []string

func survey(fsys disk.FS) (listing, error) {
	names, err := fsys.List(".")
	if err != nil {
		return nil, fmt.Errorf("cannot list the data directory: %w", err)
	}
	return names, nil
}

func (l listing) has(name string) bool { return slices.Contains(l, name) }

// lastSetAside returns the highest N of any damaged-N, or zero.
func (l listing) lastSetAside() uint64 {
	var last uint64
	for _, name := range l {
		if digits, ok := strings.CutPrefix(name, setAsidePrefix); ok {
			if n, err := strconv.ParseUint(digits, 10, 63); err == nil {
				last = max(last, n)
			}
		}
	}
	return last
}

// identify returns the directory's identity, errNoIdentity, damage, or a reason to refuse
// the directory. It changes nothing.
func identify(fsys disk.FS, found listing, name string) (identity, error) {
	id, err := readIdentity(fsys)
	switch {
	case err == nil && id.name != name:
		return id, fmt.Errorf("the data directory belongs to replica %q, not %q; start it under that name, or give %q a directory of its own",
			id.name, name, name)
	case err != nil && !errors.Is(err, disk.ErrDamaged):
		return id, err
	case found.has(stagingDir):
		return id, fmt.Errorf("%w: setting its files aside was interrupted", disk.ErrDamaged)
	case err == nil:
		return id, nil
	}
	if foreign := foreignFile(fsys, found); foreign != "" {
		return id, fmt.Errorf("the data directory holds %q and no replica's identity; choose an empty directory, or move that away", foreign)
	}
	if !found.has(identityFile) && (found.has(draftFile) || !hasRemains(fsys, found)) {
		return id, errNoIdentity
	}
	return id, err
}

// foreignFile returns a name that shows a directory without a readable identity to be
// someone else's, or "".
func foreignFile(fsys disk.FS, found listing) string {
	if found.has(draftFile) || found.lastSetAside() > 0 || found.has(identityFile) && found.has(promiseFile) {
		return "" // It is ours, whatever has been put beside our files.
	}
	for _, name := range found {
		switch name {
		case identityFile, promiseFile, promiseFile + disk.TempSuffix, disk.LockName, "lost+found", ".DS_Store":
		case logDir, raftDir, stateDir:
			// These names are common enough to deserve a look inside.
			children, err := fsys.List(name)
			if err != nil {
				return name
			}
			for _, child := range children {
				if name == logDir && !wal.IsLogFile(child) {
					return path.Join(name, child)
				}
			}
		default:
			return name
		}
	}
	return ""
}

// hasRemains reports whether an identity has lived here whose files were not set aside.
func hasRemains(fsys disk.FS, found listing) bool {
	inUse := func(dir string) bool {
		children, err := fsys.List(dir)
		return found.has(dir) && (err != nil || len(children) > 0)
	}
	return found.has(promiseFile) || inUse(logDir) || inUse(raftDir) || inUse(stateDir) && found.lastSetAside() == 0
}
