package memdisk

import (
	"cmp"
	"errors"
	"maps"
	"math/rand/v2"
	"slices"
)

// ErrSyncFailed is what the sync after FailNextSync returns.
var ErrSyncFailed = errors.New("input/output error")

// PowerLoss is Crash, and then the loss of the page cache. Unsynced writes vanish,
// survive or tear by sector. Unsynced truncations and directory operations may be undone.
func (d *Disk) PowerLoss(rng *rand.Rand) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.crash()
	for _, o := range d.pending {
		if rng.IntN(2) == 0 {
			o.store()
		}
	}
	d.pending, d.used = nil, 0
	walk(".", d.root, func(_ string, n *node) {
		n.entries, n.unlinked = maps.Clone(n.stored), false
		n.losePower(rng)
		d.used += n.size()
	})
}

// Crash is the death of the process: open files stop working and planned failures
// end. What was unsynced stays readable, and stays unsynced.
func (d *Disk) Crash() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.crash()
}

func (d *Disk) crash() {
	d.life++
	d.heal()
}

// FailAfter lets n more mutations succeed. Every later one returns err and changes
// nothing, until Heal, Crash or PowerLoss. The mutations are Create, MkdirAll,
// Rename, Remove, SyncDir, WriteAt, Truncate and Sync.
func (d *Disk) FailAfter(n int, err error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.grace, d.failure = n, err
}

func (d *Disk) mutate() error {
	if d.grace <= 0 {
		return d.failure
	}
	d.grace--
	return nil
}

// FailNextSync makes the next Sync of a file fail as on Linux: the error is reported
// once, and the data stays readable but never reaches the medium unless written again.
func (d *Disk) FailNextSync() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.failNextSync = true
}

// Heal cancels FailAfter and FailNextSync.
func (d *Disk) Heal() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.heal()
}

func (d *Disk) heal() { d.failure, d.failNextSync = nil, false }

// SetCapacity limits the sum of the files' sizes. Zero means a vast disk.
// Overwriting and shrinking always work, even on a disk that is over its limit.
func (d *Disk) SetCapacity(bytes int64) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.capacity = cmp.Or(bytes, vast)
}

// Used returns the sum of the files' sizes.
func (d *Disk) Used() int64 {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.used
}

// Files returns the sorted paths of all files, without the directories.
func (d *Disk) Files() []string {
	d.mu.Lock()
	defer d.mu.Unlock()
	var names []string
	walk(".", d.root, func(name string, n *node) {
		if !n.isDir() {
			names = append(names, name)
		}
	})
	slices.Sort(names)
	return names
}

// FlipBit inverts one bit of a byte, on the medium and in the page cache. It does
// nothing beyond the file's end, and panics if there is no such file.
func (d *Disk) FlipBit(name string, offset int64, bit uint) {
	d.mu.Lock()
	defer d.mu.Unlock()
	n := d.mustFind(name)
	for _, b := range [][]byte{n.cached, n.durable} {
		if offset < int64(len(b)) {
			b[offset] ^= 1 << (bit % 8)
		}
	}
}

// CutShort drops a file's bytes from size on, on the medium and in the page cache.
// It panics if there is no such file.
func (d *Disk) CutShort(name string, size int64) {
	d.mu.Lock()
	defer d.mu.Unlock()
	n := d.mustFind(name)
	d.resize(n, min(size, n.size()))
	n.durable = n.durable[:min(size, int64(len(n.durable)))]
}

func (d *Disk) mustFind(name string) *node {
	n, err := d.findFile(name)
	if err != nil {
		panic(pathError("memdisk: damage", name, err))
	}
	return n
}
