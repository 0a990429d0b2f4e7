package wal

import (
	"bytes"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/groupserver/groupserver/internal/disk"
	"github.com/groupserver/groupserver/internal/disk/memdisk"
)

// twin is the naive log.
type twin struct {
	first   uint64
	entries [][]byte
	durable int // How many of the entries must survive.
}

func (w twin) next() uint64 { return w.first + uint64(len(w.entries)) }

// allows reports whether a log that was in this state may be found as got.
func (w twin) allows(got twin) bool {
	n := len(got.entries)
	return got.first == w.first && w.durable <= n && n <= len(w.entries) && equal(got.entries, w.entries[:n])
}

func (w twin) from(first uint64) twin {
	cut := int(first - w.first)
	return twin{first, w.entries[cut:], w.durable - cut}
}

// trial drives a log and its twin through random operations and faults.
type trial struct {
	t    *testing.T
	seed uint64
	rng  *rand.Rand
	disk *memdisk.Disk
	opts Options
	log  *Log
	twin twin
}

func (r *trial) require(ok bool, format string, args ...any) {
	r.t.Helper()
	if !ok {
		r.t.Fatalf("seed %d: "+format, append([]any{r.seed}, args...)...)
	}
}

// entry draws mostly one size, so that a stale frame would line up behind a new one.
func (r *trial) entry() []byte {
	size := 504
	switch r.rng.IntN(20) {
	case 0:
		size = r.rng.IntN(blockSize)
	case 1:
		size = 0
	case 2, 3:
		size = r.rng.IntN(600)
	}
	return bytes.Repeat([]byte{byte(r.rng.Uint32())}, size)
}

func (r *trial) index() uint64 { return r.twin.first + r.rng.Uint64N(uint64(len(r.twin.entries))+2) }

// step does one operation. If that fails, it returns the other states that the disk may be in.
func (r *trial) step() (others []twin, err error) {
	w := &r.twin
	switch kind := r.rng.IntN(20); {
	case kind < 8:
		for range 1 + r.rng.IntN(5) {
			w.entries = append(w.entries, r.entry())
			r.log.Append(w.entries[len(w.entries)-1])
		}
	case kind < 14:
		if err = r.log.Sync(); err == nil {
			w.durable = len(w.entries)
		}
	case kind < 16:
		index := max(r.index(), r.index()) - 1
		keep := min(int(index+1-w.first), len(w.entries))
		w.durable = min(w.durable, keep)
		if err = r.log.TruncateAfter(index); err == nil {
			w.entries, w.durable = w.entries[:keep], keep
		}
	case kind < 17:
		return r.cut(r.index())
	case kind < 18 && r.rng.IntN(3) == 0:
		empty := twin{first: 1 + r.rng.Uint64N(w.next()+5)}
		if err = r.log.Reset(empty.first); err != nil {
			return []twin{empty}, err
		}
		*w = empty
	default:
		r.checkRead(r.index(), r.rng.IntN(5000))
		r.require(r.log.Scrub(r.rng.IntN(5000)) == nil, "the scrub found damage")
	}
	return nil, err
}

func (r *trial) cut(index uint64) (others []twin, err error) {
	if err = r.log.CutBefore(index); err != nil {
		for first := r.twin.first; first <= min(index, r.twin.next()); first++ {
			others = append(others, r.twin.from(first))
		}
		return others, err
	}
	r.require(r.log.First() <= index, "cut to %d, past %d", r.log.First(), index)
	r.twin = r.twin.from(r.log.First())
	return nil, nil
}

func (r *trial) checkRead(from uint64, maxBytes int) {
	var want [][]byte
	total := 0
	for _, entry := range r.twin.entries[min(from, r.twin.next())-r.twin.first:] {
		if total += len(entry); total > maxBytes && len(want) > 0 {
			break
		}
		want = append(want, entry)
	}
	got, err := r.log.Read(from, maxBytes)
	r.require(err == nil && equal(got, want), "Read(%d, %d) gave %d entries, want %d (%v)", from, maxBytes, len(got), len(want), err)
	for _, entry := range got {
		clear(entry) // The caller owns them.
	}
}

func (r *trial) planFault(within int) {
	switch r.rng.IntN(5) {
	case 0, 1:
		r.disk.FailAfter(r.rng.IntN(within), errPlanned)
	case 2:
		r.disk.FailNextSync()
	case 3:
		r.disk.SetCapacity(r.disk.Used() + r.rng.Int64N(3000))
	}
}

func (r *trial) stop() {
	if r.rng.IntN(2) == 0 {
		r.disk.PowerLoss(r.rng)
	} else {
		r.disk.Crash()
	}
}

// recover stops the process, perhaps again while it opens the log, and checks what it finds.
func (r *trial) recover(others []twin) {
	for {
		r.stop()
		faulty := r.rng.IntN(3) == 0
		if faulty {
			r.planFault(8)
		}
		var err error
		if r.log, err = Open(r.disk, testOwner, r.opts); err == nil {
			break
		}
		r.require(faulty && (errors.Is(err, errPlanned) || errors.Is(err, memdisk.ErrSyncFailed)), "Open: %v", err)
	}
	r.disk.Heal()
	r.disk.SetCapacity(0)
	entries, err := r.log.Read(r.log.First(), math.MaxInt)
	got := twin{r.log.First(), entries, len(entries)}
	r.require(err == nil && slices.ContainsFunc(append(others, r.twin), func(w twin) bool { return w.allows(got) }),
		"found %d entries from %d, had %d from %d with %d durable (%v)",
		len(entries), got.first, len(r.twin.entries), r.twin.first, r.twin.durable, err)
	r.require(len(r.disk.Files()) == 1+len(r.log.segments), "litter among %v", r.disk.Files())
	r.twin = got
}

// live runs the log until a fault or a sudden stop.
func (r *trial) live() (others []twin) {
	faultAt := r.rng.IntN(12)
	for i := range r.rng.IntN(30) {
		if i == faultAt {
			r.planFault(10)
		}
		others, err := r.step()
		if err != nil {
			r.require(!errors.Is(err, disk.ErrDamaged), "a fault passed for damage: %v", err)
			r.disk.Heal()
			_, readErr := r.log.Read(r.log.First(), 1)
			for _, again := range []error{readErr, r.log.Sync(), r.log.Reset(1), r.log.CutBefore(1), r.log.TruncateAfter(math.MaxUint64), r.log.Scrub(1)} {
				r.require(errors.Is(again, err), "after %v, the log answered %v", err, again)
			}
			return others
		}
		r.require(r.log.First() == r.twin.first && r.log.Last() == r.twin.next()-1, "bounds differ from the twin's")
	}
	return nil
}

func TestD1D4AgreesWithTwinUnderFaults(t *testing.T) {
	for seed := range uint64(400) {
		r := &trial{t: t, seed: seed, rng: rand.New(rand.NewPCG(seed, 0)), disk: memdisk.New(), twin: twin{first: 1}}
		r.opts.SegmentSize = []int64{1, 2000, 8000, 60000}[seed%4]
		r.log = newLog(t, r.disk, r.opts)
		for range 25 {
			r.recover(r.live())
		}
	}
}
