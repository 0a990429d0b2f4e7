package eventstore

import (
	"bytes"
	"errors"
	"flag"
	"os"
	"testing"

	"github.com/groupserver/groupserver/internal/disk"
)

var fixtureOptions = Options{IndexBits: 1}

func fixture(t testing.TB, name string) []byte {
	b, err := os.ReadFile("testdata/v1/" + name)
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func fixtureRig(t testing.TB, segment []byte) *rig {
	r := newRig(t, fixtureOptions)
	r.must(disk.WriteFile(r.disk, segmentID(1).fileName(), segment))
	return r
}

// writeFixture makes the store that testdata/v1 holds.
func writeFixture(t testing.TB) (state, segment []byte) {
	r := newRig(t, fixtureOptions)
	l, gone := r.Create(), r.Create()
	for _, word := range []string{"zero", "one ", "two ", "three ", "four"} {
		r.add(l, []byte(word))
	}
	r.add(gone, []byte("gone"))
	r.must(r.DropOldest(l))
	r.must(r.Remove(l, 3))
	r.Delete(gone)
	state = r.checkpoint()
	segment, err := disk.ReadFile(r.disk, segmentID(1).fileName())
	r.must(err)
	return state, segment
}

var rewrite = flag.Bool("rewrite", false, "write testdata/v1 anew; only while version 1 is unreleased")

func TestVersion1(t *testing.T) {
	if *rewrite {
		state, segment := writeFixture(t)
		if err := errors.Join(os.WriteFile("testdata/v1/state", state, 0o644), os.WriteFile("testdata/v1/0000000001.seg", segment, 0o644)); err != nil {
			t.Fatal(err)
		}
	}
	wantState, wantSegment := fixture(t, "state"), fixture(t, "0000000001.seg")
	r := fixtureRig(t, wantSegment)
	r.must(r.Restore(wantState))
	if got := r.read(r.Log(1), 0, 1000); string(got) != "one three four" || r.Log(2) != nil {
		t.Errorf("read %q, and the deleted log is %v", got, r.Log(2))
	}
	if state, segment := writeFixture(t); !bytes.Equal(state, wantState) || !bytes.Equal(segment, wantSegment) {
		t.Error("the same calls write other bytes, so replicas of two builds would differ")
	}
}

func FuzzRestoreAndRead(f *testing.F) {
	state, segment := fixture(f, "state"), fixture(f, "0000000001.seg")
	for i := range state {
		altered := bytes.Clone(state)
		altered[i]++
		f.Add(altered, segment)
		f.Add(state[:i], segment)
	}
	f.Fuzz(func(t *testing.T, state, segment []byte) {
		r := fixtureRig(t, segment)
		err := r.Restore(state)
		if l := r.Log(1); err == nil && l != nil {
			_, _, err = r.Read(nil, l, 0, 1000)
		}
		if err == nil {
			err = r.Tidy(true)
		}
		if err != nil && !errors.Is(err, disk.ErrDamaged) {
			t.Fatal(err)
		}
	})
}
