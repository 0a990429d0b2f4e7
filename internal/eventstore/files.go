package eventstore

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"github.com/groupserver/groupserver/internal/disk"
)

type openFile struct {
	id   segmentID
	file disk.File
}

// file returns a segment's file, which stays open until the next call.
func (g *segments) file(id segmentID) (disk.File, error) {
	if g.active != nil && id == g.newest().id {
		return g.active, nil
	}
	for _, o := range g.sealed {
		if o.id == id {
			return o.file, nil
		}
	}
	if len(g.sealed) == maxOpenSealed {
		if err := g.closeSealed(g.sealed[0].id); err != nil {
			return nil, err
		}
	}
	f, err := g.open(id)
	if err == nil {
		g.sealed = append(g.sealed, openFile{id, f})
	}
	return f, err
}

func (g *segments) open(id segmentID) (disk.File, error) {
	f, err := g.fs.Open(id.fileName())
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%w: event segment %s is missing", disk.ErrDamaged, id.fileName())
	}
	return f, err
}

func (g *segments) closeSealed(id segmentID) error {
	i := slices.IndexFunc(g.sealed, func(o openFile) bool { return o.id == id })
	if i < 0 {
		return nil
	}
	f := g.sealed[i].file
	g.sealed = slices.Delete(g.sealed, i, i+1)
	return f.Close()
}

func (g *segments) closeActive() error {
	f := g.active
	if f == nil {
		return nil
	}
	g.active = nil
	return f.Close()
}

func (g *segments) close() error {
	err := g.closeActive()
	for len(g.sealed) > 0 {
		err = errors.Join(err, g.closeSealed(g.sealed[0].id))
	}
	return err
}

// release deletes the releasable files. One that a power loss brings back goes at the next reset.
func (g *segments) release() error {
	for ; len(g.releasable) > 0; g.releasable = g.releasable[1:] {
		id := g.releasable[0]
		if err := g.closeSealed(id); err != nil {
			return err
		}
		if err := g.fs.Remove(id.fileName()); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return fmt.Errorf("remove event segment: %w", err)
		}
	}
	return nil
}

// reset makes the directory hold just these segments. It reads none of their
// content, and changes no file unless all are there at their full size.
func (g *segments) reset(inUse []segment) error {
	_ = g.close() // What these handles wrote since the snapshot is being discarded.
	*g = segments{fs: g.fs, sealAt: g.sealAt, inUse: inUse, buffer: g.buffer[:0]}
	var overlong []segment
	for _, seg := range inUse {
		size, err := g.fileSize(seg.id)
		if err != nil {
			return err
		}
		if size < int64(seg.size) {
			return fmt.Errorf("%w: event segment %s has %d bytes of %d", disk.ErrDamaged, seg.id.fileName(), size, seg.size)
		}
		if size > int64(seg.size) {
			overlong = append(overlong, seg)
		}
		g.size += int64(seg.size)
		g.live += int64(seg.live)
	}
	for _, seg := range overlong {
		if err := g.cutBack(seg); err != nil {
			return err
		}
	}
	err := errors.Join(g.close(), g.removeUnused())
	if err == nil && len(inUse) > 0 {
		g.active, err = g.open(g.newest().id)
	}
	return err
}

func (g *segments) fileSize(id segmentID) (int64, error) {
	f, err := g.file(id)
	if err != nil {
		return 0, err
	}
	return f.Size()
}

func (g *segments) cutBack(seg segment) error {
	f, err := g.file(seg.id)
	if err != nil {
		return err
	}
	return f.Truncate(int64(seg.size))
}

func (g *segments) removeUnused() error {
	names, err := g.fs.List(".")
	if errors.Is(err, fs.ErrNotExist) {
		return g.fs.MkdirAll(".")
	}
	if err != nil {
		return err
	}
	used := make(map[string]bool, len(g.inUse))
	for _, seg := range g.inUse {
		used[seg.id.fileName()] = true
	}
	for _, name := range names {
		if strings.HasSuffix(name, segmentSuffix) && !used[name] {
			if err := g.fs.Remove(name); err != nil {
				return err
			}
		}
	}
	return nil
}
