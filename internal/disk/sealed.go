package disk

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"path"
)

// A sealed file is the magic, a version byte, the data and a CRC-32C of all three.
// Every later version must keep that envelope, so that it can be told from damage.
const (
	sealMagic   = "GSSF"
	sealVersion = 1
)

// SealOverhead is how many bytes Seal adds.
const SealOverhead = len(sealMagic) + 1 + crc32.Size

// TempSuffix ends the name of a file that WriteSealed has not yet put in place.
const TempSuffix = ".tmp"

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// WriteSealed replaces a file with checksummed data, atomically and durably.
// After an error the file holds either the old data or the new, and a retry is safe.
func WriteSealed(fsys FS, name string, data []byte) error {
	temp := name + TempSuffix
	err := WriteFile(fsys, temp, Seal(data))
	if err == nil {
		err = fsys.Rename(temp, name)
	}
	if err != nil {
		_ = fsys.Remove(temp) // Only to give the space back.
		return err
	}
	return fsys.SyncDir(path.Dir(name))
}

// ReadSealed returns the data that WriteSealed stored. Its errors match
// fs.ErrNotExist, ErrDamaged or ErrNewerFormat where one of those is the cause.
func ReadSealed(fsys FS, name string) ([]byte, error) {
	content, err := ReadFile(fsys, name)
	if err != nil {
		return nil, err
	}
	data, err := Unseal(content)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return data, nil
}

// Seal returns the content of a sealed file that holds data.
func Seal(data []byte) []byte {
	b := append(make([]byte, 0, SealOverhead+len(data)), sealMagic...)
	b = append(append(b, sealVersion), data...)
	return binary.LittleEndian.AppendUint32(b, crc32.Checksum(b, castagnoli))
}

// Unseal checks what Seal made and returns the data, which aliases content.
func Unseal(content []byte) ([]byte, error) {
	if len(content) < SealOverhead || !bytes.HasPrefix(content, []byte(sealMagic)) {
		return nil, fmt.Errorf("%w: no valid header", ErrDamaged)
	}
	end := len(content) - crc32.Size
	if crc32.Checksum(content[:end], castagnoli) != binary.LittleEndian.Uint32(content[end:]) {
		return nil, fmt.Errorf("%w: wrong checksum", ErrDamaged)
	}
	if version := content[len(sealMagic)]; version != sealVersion {
		return nil, fmt.Errorf("format %d is %w", version, ErrNewerFormat)
	}
	return content[len(sealMagic)+1 : end : end], nil
}

// WriteFile makes a file with the given content and syncs it, but not its directory.
func WriteFile(fsys FS, name string, content []byte) error {
	f, err := fsys.Create(name)
	if err != nil {
		return err
	}
	if _, err = f.WriteAt(content, 0); err == nil {
		err = f.Sync()
	}
	return errors.Join(err, f.Close())
}

// ReadFile returns the whole of a file.
func ReadFile(fsys FS, name string) ([]byte, error) {
	f, err := fsys.Open(name)
	if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }() // Nothing was written.
	size, err := f.Size()
	if err != nil {
		return nil, err
	}
	content := make([]byte, size)
	n, err := f.ReadAt(content, 0)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	return content[:n], nil
}
