package datadir

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/groupserver/groupserver/internal/disk"
	"github.com/groupserver/groupserver/internal/wire"
)

const formatVersion = 1

type identity struct {
	id      uint64
	tainted bool // Kept here too, so that deleting what was set aside does not clear it.
	name    string
}

func (i identity) encode() []byte {
	b := wire.AppendFixed([]byte{formatVersion}, i.id)
	return wire.AppendBytes(wire.AppendBool(b, i.tainted), i.name)
}

func readIdentity(fsys disk.FS) (identity, error) {
	var i identity
	err := readRecord(fsys, identityFile, func(r *wire.Reader) {
		i = identity{id: r.Fixed(), tainted: r.Bool(), name: string(r.Bytes())}
		r.Require(i.id != 0)
	})
	return i, err
}

func encodePromise(id uint64, promise []byte) []byte {
	return append(wire.AppendFixed([]byte{formatVersion}, id), promise...)
}

func readPromise(fsys disk.FS, id uint64) ([]byte, error) {
	var promise []byte
	err := readRecord(fsys, promiseFile, func(r *wire.Reader) {
		if r.Require(r.Fixed() == id); r.More() {
			promise = r.Rest()
		}
	})
	return promise, err
}

// readRecord decodes a sealed file that must exist.
func readRecord(fsys disk.FS, name string, decode func(*wire.Reader)) error {
	data, err := disk.ReadSealed(fsys, name)
	if errors.Is(err, fs.ErrNotExist) {
		return missing(name)
	}
	if err != nil {
		return err
	}
	r := wire.NewReader(data)
	version := r.Uint()
	if version > formatVersion {
		return fmt.Errorf("%s: format %d is %w", name, version, disk.ErrNewerFormat)
	}
	r.Require(version == formatVersion)
	if decode(&r); r.Finish() != nil {
		return fmt.Errorf("%s: %w: it is malformed, or comes from another directory", name, disk.ErrDamaged)
	}
	return nil
}

func missing(name string) error { return fmt.Errorf("%s: %w: it is missing", name, disk.ErrDamaged) }
