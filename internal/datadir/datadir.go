// Package datadir is a replica's data directory: its identity, promise and log.
//
// An identity stands for all that its replica has promised and acknowledged. So Open
// returns an identity with everything that it ever synced, or a new identity (rule 13).
// docs/storage.md has the layout. On a real disk, take disk.Lock first.
package datadir

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/groupserver/groupserver/internal/disk"
	"github.com/groupserver/groupserver/internal/wal"
)

// Config says whose directory to open.
type Config struct {
	// Name is the replica's name. A directory serves one name for good.
	Name string
	// NewID draws a random identity. It is called again if it returns zero.
	NewID func() uint64
	Log   wal.Options
}

// Dir is an open data directory, for one goroutine.
type Dir struct {
	// ID is the directory's identity, and never zero.
	ID uint64
	// Tainted says that files were set aside here at some time, so it must never found a group.
	Tainted bool
	// Damage is what this Open found and set aside, or nil.
	Damage error
	Log    *wal.Log
	// Promise is the last one saved, and nil before the first.
	Promise []byte

	fs disk.FS
}

// Open opens a directory, and makes all that it returns durable. An empty directory gets a
// new identity; so does a damaged one, once its files are set aside. Open refuses, and leaves
// unchanged, a directory of another replica, of another program, or in a newer format.
func Open(fsys disk.FS, cfg Config) (*Dir, error) {
	d, damage := load(fsys, cfg)
	if errors.Is(damage, errNoIdentity) {
		return create(fsys, cfg)
	}
	if !errors.Is(damage, disk.ErrDamaged) {
		return d, damage
	}
	err := SetAside(fsys)
	if err == nil {
		d, err = create(fsys, cfg)
	}
	if err != nil {
		// The damage is only quoted: the caller must act on what stopped the repair.
		return nil, fmt.Errorf("cannot start afresh (%s): %w", damage.Error(), err)
	}
	d.Damage = damage
	return d, nil
}

// Check returns what Open would refuse on seeing the directory's files, identity and promise, or the
// damage that it would find in those. It changes nothing, and needs no lock.
func Check(fsys disk.FS, name string) error {
	found, err := survey(fsys)
	if err != nil {
		return err
	}
	id, err := identify(fsys, found, name)
	if errors.Is(err, errNoIdentity) {
		return nil
	}
	if err == nil {
		_, err = readPromise(fsys, id.id)
	}
	return err
}

// load opens the identity that the directory has.
func load(fsys disk.FS, cfg Config) (*Dir, error) {
	found, err := survey(fsys)
	if err != nil {
		return nil, err
	}
	id, err := identify(fsys, found, cfg.Name)
	if err != nil {
		return nil, err
	}
	d := &Dir{ID: id.id, Tainted: id.tainted || found.lastSetAside() > 0, fs: fsys}
	if d.Promise, err = readPromise(fsys, d.ID); err != nil {
		return nil, err
	}
	if !found.has(raftDir) {
		return nil, missing(raftDir)
	}
	if d.Log, err = wal.Open(disk.Sub(fsys, logDir), d.ID, cfg.Log); err != nil {
		return nil, err
	}
	// A process may have died between renaming the identity or a promise and syncing that.
	if err = fsys.SyncDir("."); err == nil {
		err = fsys.MkdirAll(stateDir)
	}
	if err != nil {
		return nil, errors.Join(err, d.Close())
	}
	return d, nil
}

// create gives an identity to a directory that has none, and opens it.
func create(fsys disk.FS, cfg Config) (*Dir, error) {
	found, err := survey(fsys)
	if err != nil {
		return nil, err
	}
	id := identity{name: cfg.Name, tainted: found.lastSetAside() > 0}
	for id.id == 0 {
		id.id = cfg.NewID()
	}
	// The draft comes first and takes its real name last. While it exists, the other
	// files are known to be unused, and are not mistaken for a lost identity's remains.
	for _, step := range []func() error{
		func() error { return disk.WriteFile(fsys, draftFile, disk.Seal(id.encode())) },
		func() error { return fsys.SyncDir(".") },
		func() error { return disk.WriteSealed(fsys, promiseFile, encodePromise(id.id, nil)) },
		func() error { return wal.Create(disk.Sub(fsys, logDir), id.id) },
		func() error { return fsys.MkdirAll(raftDir) },
		func() error { return fsys.Rename(draftFile, identityFile) },
	} {
		if err := step(); err != nil {
			return nil, fmt.Errorf("cannot set up the data directory: %w", err)
		}
	}
	return load(fsys, cfg)
}

// SavePromise replaces the promise, atomically and durably. After an error the disk
// holds the old one or the new, and a retry is safe.
func (d *Dir) SavePromise(promise []byte) error {
	if err := disk.WriteSealed(d.fs, promiseFile, encodePromise(d.ID, promise)); err != nil {
		return fmt.Errorf("cannot save the promise: %w", err)
	}
	d.Promise = bytes.Clone(promise)
	return nil
}

// Verify reads the identity and the promise again. It gives disk.ErrDamaged if either is lost.
func (d *Dir) Verify() error {
	id, err := readIdentity(d.fs)
	if err != nil {
		return err
	}
	if id.id != d.ID {
		return fmt.Errorf("%s: %w: it has been replaced", identityFile, disk.ErrDamaged)
	}
	_, err = readPromise(d.fs, d.ID)
	return err
}

// Close closes the log.
func (d *Dir) Close() error { return d.Log.Close() }
