package snapshot

import (
	"errors"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/groupserver/groupserver/internal/wire"
)

var (
	oldFiles = map[string]string{"dropped": "d", "grown": strings.Repeat("g", 700), "same": "kept"}
	newFiles = map[string]string{"empty": "", "grown": strings.Repeat("g", 2500), "new": strings.Repeat("n", 1200), "same": "kept"}
)

// fill completes a refill, and returns the parts that it fetched.
func fill(refill *Refill, donor *replica) (fetched []wire.Subject, err error) {
	for {
		subject, more, err := refill.Next(donor.snapshot)
		if err != nil {
			return fetched, err
		} else if !more {
			return fetched, refill.Commit(donor.snapshot)
		}
		subject.Limit = 1000
		fetched = append(fetched, subject)
		if err := refill.Write(subject, donor.Part(subject)); err != nil {
			return fetched, err
		}
	}
}

func (r *replica) expectWhole(t *testing.T, indexes ...wire.Index) {
	t.Helper()
	r.open(t)
	if err := r.Verify(); err != nil || !slices.Contains(indexes, r.Index()) {
		t.Fatalf("the snapshot is at %d, want one of %v; its files: %v", r.Index(), indexes, err)
	}
}

func TestRefillFetchesOnlyWhatIsMissing(t *testing.T) {
	r, donor := newReplica(t, 1, oldFiles), newReplica(t, 2, newFiles)
	interrupted := r.Refill()
	subject, _, err := interrupted.Next(donor.snapshot)
	must(t, err)
	subject.Limit = 2000
	must(t, interrupted.Write(subject, donor.Part(subject)))

	r.open(t)
	fetched, err := fill(r.Refill(), donor)
	must(t, err)
	if len(fetched) != 3 || fetched[0].Offset != 2000 {
		t.Errorf("fetched %+v, want the rest of one file and two parts of another", fetched)
	}
	r.expectWhole(t, 2)
}

func TestD7RefillResumesAfterPowerLossAtEveryStep(t *testing.T) {
	donor := newReplica(t, 2, newFiles)
	for steps, finished := 0, false; !finished; steps++ {
		for seed := range uint64(12) {
			r := newReplica(t, 1, oldFiles)
			r.disk.FailAfter(steps, errors.New("no power"))
			_, err := fill(r.Refill(), donor)
			finished = err == nil
			r.disk.PowerLoss(rand.New(rand.NewPCG(seed, uint64(steps))))
			if r.expectWhole(t, 1, 2); finished && r.Index() != 2 {
				t.Fatalf("seed %d: a finished refill was lost", seed)
			}
			if _, err = fill(r.Refill(), donor); errors.Is(err, ErrBadCopy) { // A torn file is fetched again.
				_, err = fill(r.Refill(), donor)
			}
			must(t, err)
			r.expectWhole(t, 2)
		}
	}
}

func TestV2DamagedDonorIsFoundOut(t *testing.T) {
	r, bad, good := newReplica(t, 1, oldFiles), newReplica(t, 2, newFiles), newReplica(t, 2, newFiles)
	bad.disk.FlipBit(FilesDir+"/new", 1100, 0)
	refill := r.Refill()
	if _, err := fill(refill, bad); !errors.Is(err, ErrBadCopy) {
		t.Fatalf("error %v, want a bad copy", err)
	}
	_, err := fill(refill, good)
	must(t, err)
	r.expectWhole(t, 2)
}

func TestDonorHandsOutOnlyWhatWasVoted(t *testing.T) {
	donor := newReplica(t, 2, newFiles)
	for _, subject := range []wire.Subject{
		{Kind: wire.SnapshotPart, Index: 3}, {Kind: wire.FilePart, Name: "unlisted"}, {Kind: wire.FilePart, Name: "same", Offset: 4},
	} {
		if subject.Limit = 100; donor.Part(subject) != nil {
			t.Errorf("handed out %+v", subject)
		}
	}
}

func TestRefillThatReturnsToAnOlderTargetKeepsItsFiles(t *testing.T) {
	r := newReplica(t, 1, map[string]string{"f": "short"})
	older := newReplica(t, 2, map[string]string{"f": "short", "g": "new"})
	newer := newReplica(t, 3, map[string]string{"f": "short, and more"})
	refill := r.Refill()
	for _, silent := range []*replica{older, newer} {
		_, _, err := refill.Next(silent.snapshot)
		must(t, err)
	}
	_, err := fill(refill, older)
	must(t, err)
	r.expectWhole(t, 2)
}
