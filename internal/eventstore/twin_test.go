package eventstore

import (
	"bytes"
	"fmt"
	"hash/crc32"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/groupserver/groupserver/internal/disk"
	"github.com/groupserver/groupserver/internal/disk/memdisk"
)

// rig is a store on a fake disk, whose helpers fail the test on any error.
type rig struct {
	*Store
	t    testing.TB
	disk *memdisk.Disk
}

func newRig(t testing.TB, opts Options) *rig {
	d := memdisk.New()
	r := &rig{Store: New(d, opts), t: t, disk: d}
	r.must(r.Restore(nil))
	return r
}

func (r *rig) must(err error) {
	if err != nil {
		r.t.Helper()
		r.t.Fatal(err)
	}
}

func posOf(offset uint64) uint64 { return 2 * offset }

func (r *rig) add(l *Log, payload []byte) {
	r.must(r.Append(l, payload, uint32(len(payload)), int64(l.Last()), posOf(l.Last()+1)))
}

func (r *rig) snapshot() []byte {
	state, err := r.Snapshot(nil)
	r.must(err)
	return state
}

func (r *rig) checkpoint() []byte {
	state := r.snapshot()
	r.must(r.Release())
	return state
}

func (r *rig) read(l *Log, after uint64, budget int) []byte {
	b, _, err := r.Read(nil, l, after, budget)
	r.must(err)
	return b
}

func (r *rig) settle() {
	for steps := 0; r.Untidy(); steps++ {
		if steps == 100_000 {
			r.t.Fatal("tidying does not end")
		}
		r.must(r.Tidy(false))
	}
}

// checkFiles compares the list of files with the disk. Call it after checkpoint.
func (r *rig) checkFiles() {
	var names []string
	for _, f := range r.Files() {
		content, err := disk.ReadFile(r.disk, f.Name)
		r.must(err)
		if int64(len(content)) != f.Size || crc32.Checksum(content, castagnoli) != f.CRC {
			r.t.Fatalf("%s differs from its listing", f.Name)
		}
		names = append(names, f.Name)
	}
	if !slices.Equal(names, r.disk.Files()) {
		r.t.Fatalf("listed %v, but the disk has %v", names, r.disk.Files())
	}
}

// naiveLog keeps everything in memory.
type naiveLog struct {
	id       LogID
	payloads [][]byte // nil for one that is gone
	dropped  int
}

// nextKept returns the first index from i on that has a payload.
func (n *naiveLog) nextKept(i int) int {
	for i < len(n.payloads) && n.payloads[i] == nil {
		i++
	}
	return i
}

func (n *naiveLog) remove(i int) {
	n.payloads[i] = nil
	n.dropped = n.nextKept(n.dropped)
}

func (r *rig) compareSeeks(n *naiveLog, after int) {
	l := r.Log(n.id)
	var before, lost, count uint64
	for i, payload := range n.payloads {
		if payload == nil {
			lost = uint64(i + 1)
		} else if count++; i < after {
			before = uint64(i + 1)
		}
	}
	sought, err := r.Seek(l, posOf(uint64(after)))
	r.must(err)
	next, _, err := r.Next(l, uint64(after))
	r.must(err)
	_, through, err := r.Read(nil, l, uint64(after), 0)
	r.must(err)
	got := []uint64{sought, next, through, l.LostPos(), l.Len()}
	want := []uint64{before, uint64(n.nextKept(after) + 1), uint64(min(n.nextKept(n.nextKept(after)+1), len(n.payloads))), posOf(lost), count}
	if !slices.Equal(got, want) {
		r.t.Fatalf("log %d after %d: got %v, want %v", n.id, after, got, want)
	}
}

func (r *rig) compare(n *naiveLog, rng *rand.Rand) {
	l, kept := r.Log(n.id), n.payloads[n.dropped:]
	if int(l.First()) != n.dropped+1 || int(l.Last()) != len(n.payloads) || int(l.Weight()) != len(bytes.Join(kept, nil)) {
		r.t.Fatalf("log %d has offsets %d to %d and weight %d", n.id, l.First(), l.Last(), l.Weight())
	}
	after := rng.IntN(len(n.payloads) + 1)
	if !bytes.Equal(r.read(l, uint64(after), 1<<30), bytes.Join(n.payloads[max(after, n.dropped):], nil)) {
		r.t.Fatalf("log %d reads wrongly after %d", n.id, after)
	}
	if r.compareSeeks(n, after); len(kept) == 0 {
		return
	}
	if !bytes.Equal(r.read(l, 0, 1), kept[0]) {
		r.t.Fatalf("the smallest page of log %d is not its first event", n.id)
	}
	if time, err := r.OldestTime(l); err != nil || time != int64(n.dropped) {
		r.t.Fatalf("log %d has oldest time %d, %v; want %d", n.id, time, err, n.dropped)
	}
}

// randomChange returns one change, to be applied to any number of stores, and makes it in logs.
func randomChange(rng *rand.Rand, logs *[]*naiveLog) func(*rig) {
	if len(*logs) < 5 {
		n := &naiveLog{}
		*logs = append(*logs, n)
		return func(r *rig) { n.id = r.Create().ID() }
	}
	i := min(rng.IntN(5), rng.IntN(5))
	n := (*logs)[i]
	switch roll := rng.IntN(300); {
	case roll == 0:
		*logs = slices.Delete(*logs, i, i+1)
		return func(r *rig) { r.Delete(r.Log(n.id)) }
	case roll < 30:
		return func(r *rig) { r.must(r.Tidy(roll < 10)) }
	case roll < 60 && i < 3:
		count := 0
		for end := n.dropped + rng.IntN(len(n.payloads)-n.dropped+1); n.dropped < end; count++ {
			n.remove(n.dropped)
		}
		return func(r *rig) {
			for range count {
				r.must(r.DropOldest(r.Log(n.id)))
			}
		}
	case roll >= 275:
		var offsets []uint64
		for at, end := rng.IntN(len(n.payloads)+1), 1<<rng.IntN(6); len(offsets) < end && n.nextKept(at) < len(n.payloads); {
			at = n.nextKept(at)
			n.remove(at)
			offsets = append(offsets, uint64(at+1))
		}
		return func(r *rig) {
			for _, offset := range offsets {
				r.must(r.Remove(r.Log(n.id), offset))
			}
		}
	case roll >= 240 && n.dropped == len(n.payloads):
		n.payloads, n.dropped = append(n.payloads, nil), n.dropped+1
		pos := posOf(uint64(n.dropped))
		return func(r *rig) { r.Skip(r.Log(n.id), []byte("skipped"), pos) }
	}
	payload := fmt.Appendf(nil, "%d%*d", rng.Uint32(), rng.IntN(1<<rng.IntN(10)), 0)
	n.payloads = append(n.payloads, payload)
	return func(r *rig) { r.add(r.Log(n.id), payload) }
}

// One store runs undisturbed. The other is read, and after each power loss
// restored and replayed. Both must match the naive twin, and end byte for byte alike.
func TestMatchesNaiveTwinAcrossPowerLoss(t *testing.T) {
	for seed := range uint64(40) {
		t.Run(fmt.Sprint("seed", seed), func(t *testing.T) {
			rng := rand.New(rand.NewPCG(seed, 1))
			opts := Options{SegmentBytes: 256 << rng.IntN(6), IndexBits: 1 + rng.IntN(4)}
			calm, shaken := newRig(t, opts), newRig(t, opts)
			var logs []*naiveLog
			var voted []byte
			var since []func(*rig)
			for range 2500 {
				change := randomChange(rng, &logs)
				change(calm)
				change(shaken)
				since = append(since, change)
				switch roll := rng.IntN(200); {
				case roll < 2:
					calm.snapshot()
					voted, since = shaken.checkpoint(), nil
				case roll < 4:
					unvoted := func(r *rig) { r.snapshot() }
					unvoted(calm)
					unvoted(shaken)
					since = append(since, unvoted)
				case roll < 6:
					shaken.disk.PowerLoss(rng)
					shaken.must(shaken.Restore(voted))
					for _, change := range since {
						change(shaken)
					}
				case roll < 20:
					shaken.compare(logs[rng.IntN(len(logs))], rng)
				}
			}
			if !bytes.Equal(calm.checkpoint(), shaken.checkpoint()) || calm.Kept() != shaken.Kept() {
				t.Fatal("the states differ")
			}
			calm.checkFiles()
			shaken.checkFiles()
			calm.settle()
			for _, n := range logs {
				calm.compare(n, rng)
				calm.Delete(calm.Log(n.id))
			}
			calm.settle()
			if calm.checkpoint(); calm.segments.live != 0 || calm.Kept() != 0 || len(calm.disk.Files()) != 1 {
				t.Fatalf("with no logs, %d bytes are in use in %v", calm.segments.live, calm.disk.Files())
			}
		})
	}
}
