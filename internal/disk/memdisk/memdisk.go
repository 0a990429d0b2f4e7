// Package memdisk is a disk.FS in memory that loses, tears and damages data as
// real disks do. Given the same calls and random source it does the same thing.
//
// It promises no more than POSIX: syncing a file does not sync its name, and
// unsynced directory operations may survive a power loss in any combination.
package memdisk

import (
	"errors"
	"io/fs"
	"maps"
	"path"
	"slices"
	"strings"
	"sync"

	"github.com/groupserver/groupserver/internal/disk"
)

// vast is the capacity of a disk that has been given none.
const vast = 1 << 50

var (
	errNotDir   = errors.New("not a directory")
	errIsDir    = errors.New("is a directory")
	errNotEmpty = errors.New("directory not empty")
)

// Disk is a fake disk. It is safe for concurrent use.
type Disk struct {
	mu       sync.Mutex
	root     *node
	pending  []operation // Not yet durable, oldest first.
	life     int         // Counts crashes; a handle works only in the life that opened it.
	used     int64
	capacity int64

	failure      error // What mutations return once grace is spent; nil for none.
	grace        int
	failNextSync bool
}

var _ disk.FS = (*Disk)(nil)

// node is a file or a directory.
type node struct {
	content                   // Of a file.
	unlinked bool             // A removed file may still be open, but takes no space.
	entries  map[string]*node // Of a directory, as programs see it; nil for a file.
	stored   map[string]*node // Of a directory, as the medium has it.
}

func newDir() *node { return &node{entries: map[string]*node{}, stored: map[string]*node{}} }

func (n *node) isDir() bool { return n != nil && n.entries != nil }

// New returns an empty disk of vast capacity.
func New() *Disk { return &Disk{root: newDir(), capacity: vast} }

func pathError(op, name string, err error) error {
	if err == nil {
		return nil
	}
	return &fs.PathError{Op: op, Path: name, Err: err}
}

// find returns the node of a name.
func (d *Disk) find(name string) (*node, error) {
	if name = path.Clean(name); name == "." {
		return d.root, nil
	}
	n := d.root
	for part := range strings.SplitSeq(name, "/") {
		if !n.isDir() {
			return nil, errNotDir
		}
		if n = n.entries[part]; n == nil {
			return nil, fs.ErrNotExist
		}
	}
	return n, nil
}

func (d *Disk) findDir(name string) (*node, error) {
	n, err := d.find(name)
	if err == nil && !n.isDir() {
		return nil, errNotDir
	}
	return n, err
}

func (d *Disk) findFile(name string) (*node, error) {
	n, err := d.find(name)
	if n.isDir() {
		return nil, errIsDir
	}
	return n, err
}

// slotToChange counts one mutation and returns the place of a name in its directory.
func (d *Disk) slotToChange(name string) (slot, error) {
	if err := d.mutate(); err != nil {
		return slot{}, err
	}
	return d.slotOf(name)
}

func (d *Disk) slotOf(name string) (slot, error) {
	if name = path.Clean(name); name == "." || !fs.ValidPath(name) {
		return slot{}, fs.ErrInvalid
	}
	dir, err := d.findDir(path.Dir(name))
	return slot{dir, path.Base(name)}, err
}

// Open implements disk.FS.
func (d *Disk) Open(name string) (disk.File, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	n, err := d.findFile(name)
	if err != nil {
		return nil, pathError("open", name, err)
	}
	return &handle{disk: d, node: n, name: name, life: d.life}, nil
}

// Create implements disk.FS.
func (d *Disk) Create(name string) (disk.File, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	at, err := d.slotToChange(name)
	if err != nil {
		return nil, pathError("create", name, err)
	}
	n := at.node()
	switch {
	case n.isDir():
		return nil, pathError("create", name, errIsDir)
	case n == nil:
		n = &node{}
		d.perform(change{at, nil, n})
	default:
		d.resize(n, 0)
	}
	return &handle{disk: d, node: n, name: name, life: d.life}, nil
}

// MkdirAll implements disk.FS.
func (d *Disk) MkdirAll(dir string) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if err := d.mutate(); err != nil {
		return pathError("mkdir", dir, err)
	}
	if dir = path.Clean(dir); dir == "." {
		return nil
	}
	if !fs.ValidPath(dir) {
		return pathError("mkdir", dir, fs.ErrInvalid)
	}
	parent := d.root
	for part := range strings.SplitSeq(dir, "/") {
		at := slot{parent, part}
		if at.node() == nil {
			d.perform(change{at, nil, newDir()})
		}
		if parent = at.node(); !parent.isDir() {
			return pathError("mkdir", dir, errNotDir)
		}
		d.persist(func(s slot) bool { return s == at })
	}
	return nil
}

// List implements disk.FS.
func (d *Disk) List(dir string) ([]string, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	n, err := d.findDir(dir)
	if err != nil {
		return nil, pathError("list", dir, err)
	}
	return slices.Sorted(maps.Keys(n.entries)), nil
}

// Rename implements disk.FS.
func (d *Disk) Rename(from, to string) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	return pathError("rename", from+" to "+to, d.rename(path.Clean(from), path.Clean(to)))
}

func (d *Disk) rename(from, to string) error {
	source, err := d.slotToChange(from)
	if err != nil {
		return err
	}
	target, err := d.slotOf(to)
	if err != nil {
		return err
	}
	moved, replaced := source.node(), target.node()
	switch {
	case moved == nil:
		return fs.ErrNotExist
	case replaced.isDir(), moved.isDir() && replaced != nil:
		return fs.ErrExist
	case strings.HasPrefix(to, from+"/"):
		return fs.ErrInvalid
	case moved != replaced:
		d.release(replaced)
		d.perform(change{source, moved, nil}, change{target, replaced, moved})
	}
	return nil
}

// Remove implements disk.FS.
func (d *Disk) Remove(name string) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	at, err := d.slotToChange(name)
	if err != nil {
		return pathError("remove", name, err)
	}
	n := at.node()
	if n == nil {
		return pathError("remove", name, fs.ErrNotExist)
	}
	if len(n.entries) > 0 {
		return pathError("remove", name, errNotEmpty)
	}
	if n.isDir() {
		// Otherwise a file that was moved out could vanish with the directory.
		d.persist(func(s slot) bool { return s.dir == n })
	}
	d.release(n)
	d.perform(change{at, n, nil})
	return nil
}

// SyncDir implements disk.FS.
func (d *Disk) SyncDir(dir string) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if err := d.mutate(); err != nil {
		return pathError("sync", dir, err)
	}
	n, err := d.findDir(dir)
	if err != nil {
		return pathError("sync", dir, err)
	}
	d.persist(func(s slot) bool { return s.dir == n })
	return nil
}

// Free implements disk.FS.
func (d *Disk) Free() (int64, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.free(), nil
}

func (d *Disk) free() int64 { return max(0, d.capacity-d.used) }

// release gives back the space of a node that is losing its name.
func (d *Disk) release(n *node) {
	if n != nil {
		d.used -= n.size()
		n.unlinked = true
	}
}

func (d *Disk) resize(n *node, size int64) {
	if !n.unlinked {
		d.used += size - n.size()
	}
	n.resize(size)
}

// walk visits a node and all below it in name order, each directory before its entries.
func walk(name string, n *node, visit func(name string, n *node)) {
	visit(name, n)
	for _, child := range slices.Sorted(maps.Keys(n.entries)) {
		walk(path.Join(name, child), n.entries[child], visit)
	}
}
