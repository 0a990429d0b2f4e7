package tokenring

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/wire"
)

const moment = 100 * time.Millisecond

func TestRule2NothingIsOrderedPastAGap(t *testing.T) {
	r := newRig(t)
	r.request(alice, 3, "two", r.nodes...)
	r.request(99, 0, "unregistered", r.nodes...)
	r.run(moment)
	r.expectCommitted()
	if len(r.a.wants) == 0 || !slices.Equal(r.a.wants[0].Spans, []wire.Span{{End: 3}}) {
		t.Fatalf("asked the sender for %+v", r.a.wants)
	}
	for range 2 {
		r.request(alice, 0, "one", r.nodes...)
		r.run(moment)
		r.expectCommitted("onetwo")
	}
}

func TestSendersShareARecord(t *testing.T) {
	r := newRig(t)
	r.request(alice, 0, strings.Repeat("a", 2*wire.MaxPayload), r.nodes...)
	r.request(bob, 0, "b", r.nodes...)
	r.run(moment)
	if first := r.a.entries()[0]; len(first.Runs) != 2 || len(first.Payload) != wire.MaxPayload || len(r.a.entries()) != 3 {
		t.Errorf("the first of %d records has runs %+v", len(r.a.entries()), first.Runs)
	}
}

func TestRule3MembersSupplyMissingAndWrongPayloads(t *testing.T) {
	r := newRig(t)
	r.until("a holds the token", func() bool { return r.a.draft != nil })
	r.request(alice, 0, "right", r.a)
	r.request(alice, 0, "wrong", r.b)
	r.run(moment)
	r.expectCommitted("right")
}

func TestRules3And4CommitWaitsForEveryMembersSync(t *testing.T) {
	r := newRig(t)
	r.c.diskHung = true
	r.request(alice, 0, "one", r.nodes...)
	r.run(moment)
	if seats := r.c.lastPassed().Seats; seats[0].Acked != base+1 || seats[1].Acked != base+1 || seats[2].Acked != base {
		t.Fatalf("seats %+v", seats)
	}
	r.expectCommitted()
	r.c.diskHung = false
	r.run(moment)
	r.expectCommitted("one")
}

func TestOpenRecordsAreBoundedAndAHungDiskIsSuspect(t *testing.T) {
	r := newRig(t)
	r.c.diskHung = true
	for offset := range uint64(3 * maxOpenRecords) {
		r.request(alice, offset, "x", r.nodes...)
		r.run(moment / 4)
	}
	if open := len(r.a.lastPassed().Records); open != maxOpenRecords {
		t.Errorf("%d records are open", open)
	}
	r.until("a suspicion", func() bool { return r.a.suspects != nil || r.b.suspects != nil })
	suspects, cause := slices.Concat(r.a.suspects, r.b.suspects), max(r.a.cause, r.b.cause)
	if !slices.Equal(suspects, []wire.Replica{r.c.replica}) || cause != wire.CauseSlowMember {
		t.Errorf("suspects %v, for %v", suspects, cause)
	}
}

func TestRule5OnlyANewerTokenOfThisViewIsHeeded(t *testing.T) {
	r := newRig(t)
	r.until("c holds the token", func() bool { return r.c.draft != nil })
	newest := r.b.token
	foreign, smaller := newest.Clone(), newest.Clone()
	foreign.Epoch.Counter++
	smaller.Hop, smaller.Seats = smaller.Hop+1, smaller.Seats[:2]
	for name, token := range map[string]*wire.Token{
		"the hop that it has passed on": r.a.lastPassed(), "its own": newest.Clone(), "another epoch's": foreign, "another ring's": smaller,
	} {
		if r.b.Receive(r.now, 1, token); r.b.token != newest {
			t.Fatalf("heeded %s", name)
		}
	}
}

func TestTokenThatContradictsTheLogIsIgnored(t *testing.T) {
	for _, commit := range []wire.Index{base - 1, base + 1} {
		r := newRig(t)
		token := r.b.token.Clone()
		token.Hop, token.Commit = 1000, commit
		if r.b.Receive(r.now, 1, token); r.b.token == token {
			t.Errorf("heeded a token that has committed %d", commit)
		}
	}
}

func TestLostTokenIsResentBeforeItIsRegenerated(t *testing.T) {
	r := newRig(t)
	r.until("a pass", func() bool { return len(r.mail) > 0 })
	r.mail = nil
	r.request(alice, 0, "one", r.nodes...)
	r.run(moment)
	if r.expectCommitted("one"); r.a.token.Generation.Counter != 0 {
		t.Errorf("generation %+v", r.a.token.Generation)
	}
}

func TestRule6RegenerationClearsAcknowledgements(t *testing.T) {
	r := newRig(t)
	r.c.diskHung = true
	r.request(alice, 0, "one", r.nodes...)
	r.run(moment)
	r.c.paused = true
	r.until("a regeneration", func() bool { return r.a.lastPassed().Generation.Counter > 0 })
	token := r.a.lastPassed()
	if token.Generation != (wire.Generation{Counter: 1}) || len(token.Records) != 1 || token.Seats[1].Acked != base {
		t.Errorf("regenerated %+v", token)
	}
	if token.Seats[1].Trust != fullTrust || token.Seats[2].Trust != fullTrust-1 {
		t.Errorf("seats %+v", token.Seats)
	}
}

func TestRule6SilentMemberBecomesSuspect(t *testing.T) {
	r := newRig(t)
	r.b.paused = true
	r.until("a suspicion", func() bool { return r.c.suspects != nil })
	if !slices.Equal(r.c.suspects, []wire.Replica{r.b.replica}) || r.c.cause != wire.CauseTokenLost || r.c.Serving(r.now) {
		t.Errorf("suspects %v, for %v", r.c.suspects, r.c.cause)
	}
}

func TestRule7RecordOfALostTokenIsOverwrittenAndOrderedAgain(t *testing.T) {
	r := newRig(t)
	r.until("a holds the token", func() bool { return r.a.draft != nil })
	r.request(alice, 0, "lost", r.a)
	r.step()
	if r.a.log.End().Index != base+1 {
		t.Fatal("a has ordered nothing")
	}
	r.mail, r.a.paused = nil, true
	r.request(bob, 0, "kept", r.b, r.c)
	r.until("b orders another record there", func() bool { return r.b.log.End().Index == base+1 })
	r.a.paused = false
	r.run(2 * moment)
	r.expectCommitted("kept", "lost")
}

func TestR3PausedMemberAccusesNobodyAndIsForgiven(t *testing.T) {
	r := newRig(t)
	r.until("a holds the token", func() bool { return r.a.draft != nil })
	r.now += time.Minute
	r.a.paused = true
	r.step()
	r.a.paused = false
	if r.b.token.Generation.Counter > 0 || r.c.token.Generation.Counter > 0 {
		t.Fatal("regenerated the token right after its own pause")
	}
	r.c.paused = true
	r.until("a loss of trust", func() bool { return r.a.token.Seats[2].Trust < fullTrust })
	r.c.paused = false
	r.until("trust regained", func() bool { return r.a.token.Seats[2].Trust == fullTrust })
	if elapsed := r.a.token.Elapsed; elapsed > r.now-time.Minute+maxElapsedStep {
		t.Errorf("the pause counts in the elapsed time of %v", elapsed)
	}
}

func TestC11StampIsTheMedianAndNeverGoesBack(t *testing.T) {
	r := newRig(t)
	const hour = 3600_000
	for i, jump := range []func(){func() { r.a.wall += hour }, func() { r.b.wall, r.c.wall = hour, hour }} {
		jump()
		r.run(4 * longestHold)
		r.request(alice, uint64(i), "x", r.nodes...)
		r.run(moment)
	}
	if e := r.a.entries(); e[0].Stamp < 1e9 || e[0].Stamp > 1e9+1000 || e[1].Stamp != e[0].Stamp || e[1].Elapsed <= e[0].Elapsed {
		t.Errorf("records %+v and %+v", e[0].Record, e[1].Record)
	}
}

func TestIdleRingIsSlow(t *testing.T) {
	r := newRig(t)
	hop := r.a.token.Hop
	r.run(40 * longestHold)
	if hops := r.a.token.Hop - hop; hops < 30 || hops > 42 || !r.a.Serving(r.now) {
		t.Errorf("%d hops", hops)
	}
}
