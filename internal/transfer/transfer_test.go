package transfer

import (
	"bytes"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/link"
	"github.com/groupserver/groupserver/internal/wire"
)

var taker, giver = wire.Replica{Name: "a", ID: 1}, wire.Replica{Name: "b", ID: 2}

// rig is a fetcher, a donor and the network between them.
type rig struct {
	link.Link
	fetcher *Fetcher
	donor   *Donor
	now     time.Duration
	rng     *rand.Rand
	copies  []int // how often a datagram arrives, drawn at random
	queue   [][]byte
	blob    []byte
	reads   int
	result  *Result
}

func newRig(seed uint64, size int, copies ...int) *rig {
	r := &rig{rng: rand.New(rand.NewPCG(seed, 0)), copies: copies, blob: make([]byte, size)}
	_, _ = rand.NewChaCha8([32]byte{byte(seed)}).Read(r.blob)
	r.fetcher = NewFetcher(r, 100, 200<<10)
	r.donor = NewDonor(r, func(_ wire.Subject, done func([]byte)) {
		r.reads++
		done(bytes.Clone(r.blob))
	})
	return r
}

func (r *rig) ToReplica(_ wire.Replica, m wire.Message) {
	for range r.copies[r.rng.IntN(len(r.copies))] {
		r.queue = append(r.queue, wire.Encode(nil, wire.Header{}, m))
	}
}

func (r *rig) start() {
	r.fetcher.Start(r.now, giver, wire.Subject{Kind: wire.SnapshotPart}, func(_ time.Duration, result Result) { r.result = &result })
}

// step delivers what is on its way, in any order.
func (r *rig) step() {
	r.now += time.Millisecond
	arriving := r.queue
	r.queue = nil
	for _, i := range r.rng.Perm(len(arriving)) {
		switch _, message, _ := wire.Decode(arriving[i]); m := message.(type) {
		case *wire.Fetch:
			r.donor.Receive(r.now, taker, m)
		case *wire.Piece:
			r.fetcher.Receive(r.now, giver.ID, m)
		}
	}
	r.fetcher.Advance(r.now)
}

func (r *rig) finish(t *testing.T) Result {
	t.Helper()
	for r.result == nil {
		if r.step(); r.now > time.Minute {
			t.Fatal("the fetch does not end")
		}
	}
	return *r.result
}

func TestD7BlobSurvivesLossDoublingAndReordering(t *testing.T) {
	for seed, size := range []int{1, wire.MaxChunk, wire.MaxChunk + 1, 4 * minWindow, 100_000, blobSize} {
		r := newRig(uint64(seed), size, 0, 0, 1, 1, 1, 1, 1, 1, 1, 2)
		r.start()
		if got := r.finish(t); !bytes.Equal(got.Blob, r.blob) || r.reads != 1 || r.fetcher.Busy() {
			t.Errorf("%d of %d bytes came, in %d reads", len(got.Blob), size, r.reads)
		}
	}
}

func TestRefusalDiffersFromSilence(t *testing.T) {
	for copies, refused := range []bool{false, true} {
		r := newRig(1, 0, copies)
		r.start()
		if got := r.finish(t); got.Blob != nil || got.Refused != refused || refused == (r.now > giveUpAfter) {
			t.Errorf("got %+v after %v, want refused: %v", got, r.now, refused)
		}
	}
}

func TestPiecesOfAnEarlierFetchAreIgnored(t *testing.T) {
	r := newRig(1, 10, 1)
	r.start()
	r.step()
	r.blob = []byte("the second")
	r.start()
	if got := r.finish(t); !bytes.Equal(got.Blob, r.blob) {
		t.Errorf("got %q", got.Blob)
	}
}

func TestDonorFreesABlobThatNobodyWants(t *testing.T) {
	r := newRig(1, 10, 1)
	r.start()
	r.step()
	r.donor.Tidy(r.now + keepBlobFor)
	kept := len(r.donor.gifts)
	if r.donor.Tidy(r.now + keepBlobFor + 1); kept != 1 || len(r.donor.gifts) != 0 {
		t.Errorf("%d blobs in time, and %d after", kept, len(r.donor.gifts))
	}
}

func TestBlobIsNeverSplicedFromTwoReads(t *testing.T) {
	r := newRig(1, 200_000, 1)
	first := r.blob
	r.start()
	r.step()
	// A delayed fetch displaces the blob, and the donor has a newer snapshot by the next read.
	r.donor.Receive(r.now, taker, &wire.Fetch{Serial: 99})
	r.blob = make([]byte, len(first))
	if got := r.finish(t).Blob; got != nil && !bytes.Equal(got, first) && !bytes.Equal(got, r.blob) {
		t.Error("the blob has parts of both reads")
	}
}

func TestBlobThatShrinksBelowWhatHasComeFails(t *testing.T) {
	defer func() {
		if cause := recover(); cause != nil {
			t.Error(cause)
		}
	}()
	r := newRig(1, 0, 0)
	r.start()
	for _, size := range []int{5000, 500} {
		r.fetcher.Receive(r.now, giver.ID, &wire.Piece{Serial: r.fetcher.serial, Size: size, Bytes: make([]byte, 500)})
	}
	if got := r.finish(t); got.Blob != nil {
		t.Errorf("got %d bytes", len(got.Blob))
	}
}
