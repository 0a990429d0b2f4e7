package tokenring

import (
	"strings"
	"testing"

	"github.com/groupserver/groupserver/internal/wire"
)

// openRecord has a order a record that only c's disk holds back, and waits until b holds the token.
func openRecord(t *testing.T) *rig {
	r := newRig(t)
	r.until("a holds the token", func() bool { return r.a.draft != nil })
	r.c.diskHung = true
	r.request(alice, 0, "one", r.nodes...)
	r.until("b has all but c's acknowledgement", func() bool { return r.b.draft != nil && r.b.draft.Seats[0].Acked == base+1 })
	return r
}

func TestRule4TheNextHolderCommitsWithoutALap(t *testing.T) {
	r := openRecord(t)
	hop := r.b.token.Hop
	r.c.diskHung = false
	r.until("a commit", func() bool { return r.b.log.Commit() == base+1 })
	if passed := r.b.lastPassed(); passed.Commit != base+1 || passed.Hop != hop+1 {
		t.Errorf("after hop %d, b passed %+v", hop, passed)
	}
}

func TestRule4AcknowledgementCountsOnlyInItsOwnGeneration(t *testing.T) {
	for name, c := range map[string]struct {
		from    wire.ReplicaID
		change  func(*wire.Ack)
		commits bool
	}{
		"sound":              {3, func(*wire.Ack) {}, true},
		"past the end":       {3, func(a *wire.Ack) { a.Index += 5 }, true},
		"another generation": {3, func(a *wire.Ack) { a.Generation.Seat++ }, false},
		"another epoch":      {3, func(a *wire.Ack) { a.Epoch.Counter-- }, false},
		"another member's":   {1, func(*wire.Ack) {}, false},
		"a stranger's":       {9, func(*wire.Ack) {}, false},
	} {
		r := openRecord(t)
		ack := &wire.Ack{Epoch: r.b.token.Epoch, Generation: r.b.token.Generation, Index: base + 1}
		c.change(ack)
		r.b.Receive(r.now, c.from, ack)
		if r.step(); (r.b.log.Commit() == base+1) != c.commits || r.b.token.Seats[2].Acked > base+1 {
			t.Errorf("%s: committed %d, with seats %+v", name, r.b.log.Commit(), r.b.token.Seats)
		}
	}
}

func TestLostAcknowledgementOnlyDelaysTheCommit(t *testing.T) {
	r := openRecord(t)
	r.c.diskHung = false
	r.step()
	if r.mail = nil; r.b.log.Commit() != base {
		t.Fatal("committed without c")
	}
	r.run(3 * busyHold)
	r.expectCommitted("one")
}

func TestFewRequestsWaitForTheOpenRecordAndManyDoNot(t *testing.T) {
	r := openRecord(t)
	for _, n := range r.nodes {
		n.cfg.OverlapBytes = 100
	}
	many := strings.Repeat("x", 97)
	for _, step := range []struct {
		offset uint64
		data   string
		end    wire.Index
	}{{3, "two", base + 1}, {6, many, base + 2}, {103, "end", base + 2}} {
		r.request(alice, step.offset, step.data, r.nodes...)
		if r.run(moment / 4); r.a.log.End().Index != step.end {
			t.Fatalf("after offset %d the log ends at %d", step.offset, r.a.log.End().Index)
		}
	}
	r.c.diskHung = false
	r.run(moment)
	r.expectCommitted("one", "two"+many, "end")
}
