package memdisk

import (
	"io"
	"io/fs"

	"github.com/groupserver/groupserver/internal/disk"
)

// handle is an open file.
type handle struct {
	disk   *Disk
	node   *node
	name   string
	life   int
	closed bool
}

// usable checks the handle, and the offset or size that it was given.
func (h *handle) usable(position int64) error {
	if h.closed || h.life != h.disk.life {
		return fs.ErrClosed
	}
	if position < 0 {
		return fs.ErrInvalid
	}
	return nil
}

// mutable is usable for an operation that counts towards FailAfter.
func (h *handle) mutable(position int64) error {
	if err := h.usable(position); err != nil {
		return err
	}
	return h.disk.mutate()
}

func (h *handle) ReadAt(p []byte, offset int64) (int, error) {
	h.disk.mu.Lock()
	defer h.disk.mu.Unlock()
	if err := h.usable(offset); err != nil {
		return 0, pathError("read", h.name, err)
	}
	n := copy(p, h.node.cached[min(offset, h.node.size()):])
	if n < len(p) {
		return n, io.EOF
	}
	return n, nil
}

// WriteAt writes as much as fits.
func (h *handle) WriteAt(p []byte, offset int64) (int, error) {
	h.disk.mu.Lock()
	defer h.disk.mu.Unlock()
	if err := h.mutable(offset); err != nil {
		return 0, pathError("write", h.name, err)
	}
	n := max(0, min(int64(len(p)), h.node.size()+h.disk.free()-offset))
	if n > 0 {
		h.disk.resize(h.node, max(h.node.size(), offset+n))
		h.node.write(p[:n], offset)
	}
	if int(n) < len(p) {
		return int(n), pathError("write", h.name, disk.ErrFull)
	}
	return len(p), nil
}

func (h *handle) Size() (int64, error) {
	h.disk.mu.Lock()
	defer h.disk.mu.Unlock()
	if err := h.usable(0); err != nil {
		return 0, pathError("stat", h.name, err)
	}
	return h.node.size(), nil
}

func (h *handle) Truncate(size int64) error {
	h.disk.mu.Lock()
	defer h.disk.mu.Unlock()
	if err := h.mutable(size); err != nil {
		return pathError("truncate", h.name, err)
	}
	if size > h.node.size()+h.disk.free() {
		return pathError("truncate", h.name, disk.ErrFull)
	}
	h.disk.resize(h.node, size)
	return nil
}

func (h *handle) Sync() error {
	h.disk.mu.Lock()
	defer h.disk.mu.Unlock()
	if err := h.mutable(0); err != nil {
		return pathError("sync", h.name, err)
	}
	if h.disk.failNextSync {
		h.disk.failNextSync = false
		h.node.failSync()
		return pathError("sync", h.name, ErrSyncFailed)
	}
	h.node.sync()
	return nil
}

func (h *handle) Close() error {
	h.disk.mu.Lock()
	defer h.disk.mu.Unlock()
	err := h.usable(0)
	h.closed = true
	return pathError("close", h.name, err)
}
