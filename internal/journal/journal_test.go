package journal

import (
	"errors"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/datadir"
	"github.com/groupserver/groupserver/internal/disk/memdisk"
	"github.com/groupserver/groupserver/internal/logstate"
	"github.com/groupserver/groupserver/internal/wire"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// chain makes a log with one record for each letter. Each vouches for all but the two before it.
func chain(letters string) (entries []*wire.Entry) {
	var sum uint64
	for i, letter := range letters {
		e := &wire.Entry{Record: wire.Record{Index: wire.Index(i + 1), Committed: wire.Index(max(i-2, 0)), Stamp: int64(letter)}}
		sum = e.SumAfter(sum)
		e.Sum = sum
		entries = append(entries, e)
	}
	return entries
}

func stateOf(letters string) (s logstate.State) {
	for _, e := range chain(letters) {
		s.Apply(&e.Record)
	}
	return s
}

type rig struct {
	*Journal
	t    *testing.T
	disk *memdisk.Disk
	dir  *datadir.Dir
}

func newRig(t *testing.T, synced string) *rig {
	r := &rig{t: t, disk: memdisk.New()}
	check(t, r.boot(0, ""))
	r.put(synced)
	r.sync()
	return r
}

// boot loses power, and loads the log behind a snapshot of the given records.
func (r *rig) boot(seed uint64, snapshot string) (err error) {
	r.disk.PowerLoss(rand.New(rand.NewPCG(seed, 0)))
	r.dir, err = datadir.Open(r.disk, datadir.Config{Name: "a", NewID: func() uint64 { return 1 }})
	check(r.t, err)
	check(r.t, r.dir.Damage)
	r.Journal, err = Load(r.dir.Log, stateOf(snapshot))
	return err
}

func (r *rig) put(letters string) {
	r.t.Helper()
	for _, e := range chain(letters)[r.Commit():] {
		if !r.Put(e) {
			r.t.Fatalf("record %d of %q was refused", e.Index, letters)
		}
	}
}

func (r *rig) run(job *Job) {
	check(r.t, job.Run(r.dir, new([]byte)))
	r.Finished(0, job)
}

func (r *rig) sync() {
	if job := r.TakeJob(); job != nil {
		r.run(job)
	}
}

func (r *rig) is(letters string) bool { return r.End() == stateOf(letters).End }

func (r *rig) expect(letters string, durable wire.Index) {
	r.t.Helper()
	if !r.is(letters) || r.Durable() != durable {
		r.t.Fatalf("the log ends at %+v, durable to %d; want %q, durable to %d", r.End(), r.Durable(), letters, durable)
	}
}

func TestRule7OverwritesOnlyFromTheFirstDifference(t *testing.T) {
	r := newRig(t, "abcd")
	r.put("ab")
	r.expect("abcd", 4)
	r.put("abX")
	r.expect("abX", 2)
	r.sync()
	check(t, r.boot(1, ""))
	r.expect("abX", 3)
}

func TestPutRefusesWhatDoesNotFollow(t *testing.T) {
	r := newRig(t, "abc")
	r.CommitTo(2)
	for name, e := range map[string]*wire.Entry{
		"a gap": chain("abcde")[4], "another predecessor": chain("abXd")[3], "a committed place": chain("aX")[1],
	} {
		if r.Put(e) {
			t.Errorf("took %s", name)
		}
	}
	r.expect("abc", 3)
}

func TestSyncOfOverwrittenRecordsDoesNotCount(t *testing.T) {
	r := newRig(t, "a")
	r.put("abcd")
	running := r.TakeJob()
	r.put("abXYZ")
	if r.TakeJob() != nil {
		t.Fatal("two jobs at once")
	}
	r.expect("abXYZ", 1)
	r.run(running)
	r.expect("abXYZ", 2)
	r.sync()
	r.expect("abXYZ", 5)
	check(t, r.boot(1, ""))
	r.expect("abXYZ", 5)
}

func TestOnlyCommittedAndSyncedRecordsExecute(t *testing.T) {
	r := newRig(t, "ab")
	r.put("abcd")
	r.CommitTo(3)
	unsynced := len(r.Cached(1, 1<<20))
	r.sync()
	if synced := len(r.Cached(1, 1<<20)); unsynced != 2 || synced != 3 {
		t.Errorf("%d records before the sync and %d after, want 2 and 3", unsynced, synced)
	}
	r.Forget(4)
	var read []*wire.Entry
	r.Read(2, 3, 1<<20, func(_ time.Duration, encoded []byte) { read, _ = wire.DecodeEntries(encoded) })
	if r.sync(); r.Cached(2, 1<<20) != nil || len(read) != 2 || read[1].Sum != r.Sum(3) {
		t.Errorf("read back %+v", read)
	}
	r.expect("abcd", 4)
}

func TestRule8LoadCommitsOnlyWhatRecordsProve(t *testing.T) {
	r := newRig(t, "abcde")
	r.CommitTo(5)
	check(t, r.boot(1, ""))
	if r.expect("abcde", 5); r.Commit() != 2 {
		t.Errorf("committed to %d, want 2", r.Commit())
	}
}

func TestD1PowerLossAtEveryStepOfAJob(t *testing.T) {
	for steps, finished := 0, false; !finished; steps++ {
		for seed := range uint64(8) {
			r := newRig(t, "abcd")
			r.put("abXYZ")
			r.SavePromise([]byte("view"), func(time.Duration) {})
			r.disk.FailAfter(steps, errors.New("no power"))
			finished = r.TakeJob().Run(r.dir, new([]byte)) == nil
			check(t, r.boot(seed, ""))
			if !slices.ContainsFunc([]string{"abcd", "abc", "ab", "abX", "abXY", "abXYZ"}, r.is) {
				t.Fatalf("step %d, seed %d: a log that never was: %+v", steps, seed, r.End())
			}
			if promised := r.dir.Promise != nil; finished && !promised || promised && !r.is("abXYZ") {
				t.Fatalf("step %d, seed %d: promise %q, with a log to %+v", steps, seed, r.dir.Promise, r.End())
			}
		}
	}
}

func TestLoadBehindASnapshot(t *testing.T) {
	for snapshot, want := range map[string]string{"ab": "abcd", "abcd": "abcd", "abcdef": "abcdef", "abX": "abX"} {
		t.Run(snapshot, func(t *testing.T) {
			r := newRig(t, "abcd")
			check(t, r.boot(1, snapshot))
			r.expect(want, wire.Index(len(want)))
			r.put(want + "n")
			r.sync()
			check(t, r.boot(2, snapshot))
			r.expect(want+"n", wire.Index(len(want)+1))
		})
	}
}

func TestLoadReportsAGapBeforeTheLog(t *testing.T) {
	r := newRig(t, "a")
	check(t, r.boot(1, "abc"))
	if err := r.boot(2, "ab"); !errors.Is(err, ErrGap) {
		t.Errorf("error %v, want a gap", err)
	}
}
