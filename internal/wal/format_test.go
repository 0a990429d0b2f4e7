package wal

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/groupserver/groupserver/internal/disk"
	"github.com/groupserver/groupserver/internal/disk/memdisk"
)

func TestVersion1StillOpens(t *testing.T) {
	d := memdisk.New()
	files, err := os.ReadDir("testdata/v1")
	check(t, err)
	for _, file := range files {
		content, err := os.ReadFile(filepath.Join("testdata/v1", file.Name()))
		check(t, err)
		check(t, disk.WriteFile(d, file.Name(), content))
	}
	expectEntries(t, openLog(t, d, Options{}), sampleFirst, sampleLast)
}

func TestNewerFormatIsNotDamage(t *testing.T) {
	d, _ := sample(t)
	check(t, disk.WriteSealed(d, manifestName, []byte{formatVersion + 1}))
	if _, err := Open(d, testOwner, Options{}); !errors.Is(err, disk.ErrNewerFormat) || errors.Is(err, disk.ErrDamaged) {
		t.Fatalf("error %v, want a newer format", err)
	}
}

func FuzzManifest(f *testing.F) {
	f.Add(manifest{1, 2, 3}.encode())
	f.Add(manifest{1, 3, 2}.encode())
	f.Fuzz(func(t *testing.T, b []byte) {
		if m, err := decodeManifest(b); err == nil && m.oldest > m.newest {
			t.Fatalf("accepted %+v", m)
		}
	})
}

func FuzzSegment(f *testing.F) {
	h := header{testOwner, 1, 7}
	valid := appendFrame(encodeHead(h), h.seed(7), []byte("entry"))
	f.Add(valid)
	f.Add(valid[:len(valid)-1])
	f.Add(valid[:noteOffset])
	f.Fuzz(func(t *testing.T, b []byte) {
		d := memdisk.New()
		check(t, disk.WriteFile(d, segmentName(1), b))
		s, _, err := loadSegment(d, testOwner, 1)
		if err != nil {
			return
		}
		var frames []byte
		for block, start := range s.blocks {
			entries, err := s.readBlock(d, block)
			check(t, err)
			for i, entry := range entries {
				frames = appendFrame(frames, s.seed(start.index+uint64(i)), entry)
			}
		}
		if !bytes.Equal(frames, b[headSize:s.end.offset]) {
			t.Fatal("the entries do not encode to the file's bytes")
		}
	})
}
