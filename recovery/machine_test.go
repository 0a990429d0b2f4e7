package recovery

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/disk"
	"github.com/groupserver/groupserver/internal/wire"
)

func propose(e wire.Epoch, members string) *wire.Propose {
	return &wire.Propose{Epoch: e, Members: replicas(members)}
}

func install(e wire.Epoch, letters string) *wire.Install {
	_, end := chain(letters)
	return &wire.Install{View: wire.View{Epoch: e, Roster: rosters("abc")[0], Members: replicas("ab")}, Base: 'a', End: end}
}

func TestMinorityKeepsQuietUntilItIsAMajority(t *testing.T) {
	r := newRig(t, "ab", "abcde")
	r.run(3 * time.Second)
	for _, n := range r.nodes {
		if n.Promised() != (wire.Epoch{}) {
			t.Fatalf("%s has promised %v", n.self.Name, n.Promised())
		}
	}
	r.start("c")
	if view := r.awaitRing("abc"); view.Cause != wire.CauseFormed {
		t.Errorf("cause %v", view.Cause)
	}
}

func TestRule9AnswerWaitsForTheSyncAndThePromiseOutlivesARestart(t *testing.T) {
	b := newRig(t, "b", "abc").node('b')
	for range 2 {
		b.hear('a', propose(epoch(5, 'a'), "ab"))
	}
	early := count[*wire.Answer](b)
	if b.sync(); early != 0 || count[*wire.Answer](b) != 1 {
		t.Fatalf("%d answers before the sync, and %d after", early, count[*wire.Answer](b))
	}
	b.reboot()
	b.hear('c', propose(epoch(4, 'c'), "bc"))
	b.hear('a', propose(epoch(5, 'a'), "ab"))
	b.hear('a', install(epoch(5, 'a'), ""))
	if b.sync(); count[*wire.Answer](b) != 0 || b.Promised() != epoch(5, 'a') || b.entered != nil {
		t.Errorf("after a restart: promised %v, entered %v, sent %v", b.Promised(), b.entered, b.sent)
	}
}

func TestRule9NewPromiseEndsAllThatIsOlder(t *testing.T) {
	b := newRig(t, "b", "abc").node('b')
	b.hear('a', propose(epoch(5, 'a'), "ab"))
	b.sync()
	b.hear('c', propose(epoch(6, 'c'), "bc"))
	b.sync()
	b.hear('a', install(epoch(5, 'a'), ""))
	if b.sync(); b.entered != nil {
		t.Errorf("entered %v", b.entered)
	}

	r := newRig(t, "abc", "abc")
	next := epoch(r.awaitRing("abc").Epoch.Counter+1, 'c')
	if r.node('b').hear('c', propose(next, "bc")); r.node('b').ringing {
		t.Error("still in its old ring while the promise is being synced")
	}
}

func TestWorkingViewTakesNoProposalFromAnOutsider(t *testing.T) {
	r := newRig(t, "ab", "abc")
	view := r.awaitRing("ab")
	b := r.node('b')
	if b.hear('c', propose(epoch(99, 'c'), "bc")); !b.ringing || b.Promised() != view.Epoch {
		t.Errorf("promised %v", b.Promised())
	}
}

func TestRule10BaseIsTheLongestLogOfTheHighestEpoch(t *testing.T) {
	r := newRig(t, "abc", "abc")
	r.node('a').had(1, 1, "pqOLDER")
	r.node('b').had(2, 1, "pqr")
	r.node('c').had(2, 1, "pqrs")
	r.awaitRing("abc")
	for _, n := range r.nodes {
		if n.reboot(); !n.hasLog("pqrs") {
			t.Errorf("the log of %s ends at %+v", n.self.Name, n.log.End())
		}
	}
}

func TestRule10MajorityIsOfTheBaseViewsRoster(t *testing.T) {
	r := newRig(t, "ab", "abc", "abcd")
	a := r.node('a')
	r.node('b').had(1, 2, "")
	if r.run(3 * time.Second); count[*wire.Propose](a) == 0 || count[*wire.Install](a) > 0 {
		t.Fatalf("%d proposals and %d installs", count[*wire.Propose](a), count[*wire.Install](a))
	}
	r.start("d")
	r.awaitRing("abd")
}

func TestRule11ViewIsInstalledOnlyWithTheBase(t *testing.T) {
	r := newRig(t, "ab", "abc")
	a, b := r.node('a'), r.node('b')
	a.had(1, 1, "pqr")
	b.had(1, 1, "p")
	r.lose = func(_ *node, m wire.Message) bool { _, piece := m.(*wire.Piece); return piece }
	r.until("b fetches the base", func() bool { return count[*wire.Fetch](b) > 3 })
	if b.reboot(); b.View().Epoch.Counter != 1 || count[*wire.Token](a) > 0 {
		t.Fatalf("b has installed %v, and a has sent %d tokens", b.View().Epoch, count[*wire.Token](a))
	}
	r.lose = func(*node, wire.Message) bool { return false }
	if r.awaitRing("ab"); !b.hasLog("pqr") {
		t.Errorf("the log ends at %+v", b.log.End())
	}
}

func TestRule11LongerLogIsCutAndTheViewIsInstalledOnce(t *testing.T) {
	b := newRig(t, "b", "abc").node('b')
	b.had(1, 1, "pqr")
	b.hear('a', propose(epoch(5, 'a'), "ab"))
	b.sync()
	if b.hear('a', install(epoch(5, 'a'), "pq")); b.entered != nil || count[*wire.Installed](b) > 0 {
		t.Fatal("installed before the sync")
	}
	if b.sync(); !b.hasLog("pq") {
		t.Fatalf("installed with a log to %+v", b.log.End())
	}
	entries, _ := chain("pqn")
	b.log.Put(entries[2])
	b.hear('a', install(epoch(5, 'a'), "pq"))
	if b.sync(); len(b.entered) != 1 || count[*wire.Installed](b) != 2 || !b.hasLog("pqn") {
		t.Errorf("entered %v, with a log to %+v", b.entered, b.log.End())
	}
}

func TestBaseThatLacksACommittedRecordIsRefused(t *testing.T) {
	b := newRig(t, "b", "abc").node('b')
	b.had(1, 1, "pqr")
	b.log.CommitTo(3)
	b.hear('a', propose(epoch(5, 'a'), "ab"))
	b.sync()
	b.hear('a', install(epoch(5, 'a'), "pq"))
	if b.sync(); b.Phase() != wire.Outside || !b.hasLog("pqr") {
		t.Errorf("phase %v, with a log to %+v", b.Phase(), b.log.End())
	}
}

func TestRule12EachRosterStepHasItsOwnFullyInstalledView(t *testing.T) {
	r := newRig(t, "abcde", "abc", "abcd", "abcde", "bcde")
	b := r.node('b')
	r.until("the last roster", func() bool { return b.View().Roster.Version == 4 })
	r.awaitRing("bcde")
	previous := wire.View{Roster: r.rosters[0]}
	for _, view := range b.entered {
		if view.Roster.Version > previous.Roster.Version+1 || !previous.Roster.HasMajority(view.Members) {
			t.Errorf("from %+v to %+v", previous, view)
		}
		previous = view
	}
}

func TestRule12NewRingTakesNoStepBeforeItsFirstToken(t *testing.T) {
	r := newRig(t, "abc", "abc", "abcd", "abcde")
	r.node('a').had(1, 2, "") // The view that took this step reached a alone.
	a := r.node('a')
	r.until("a view", func() bool { return a.entered != nil })
	if version := a.entered[0].Roster.Version; version != 2 {
		t.Errorf("the first view has roster %d", version)
	}
}

func TestRule12StepWaitsForAMajorityOfTheNextRoster(t *testing.T) {
	r := newRig(t, "ab", "abc", "abcd")
	r.run(2 * time.Second)
	if view := r.awaitRing("ab"); view.Roster.Version != 1 {
		t.Fatalf("two of four have taken roster %d", view.Roster.Version)
	}
	r.start("d")
	if view := r.awaitRing("abd"); view.Roster.Version != 2 || view.Cause != wire.CauseRosterChanged {
		t.Errorf("view %+v", view)
	}
}

func TestRule8RestartedMemberCopiesOnlyWhatIsCommittedAndReturnsByAViewChange(t *testing.T) {
	r := newRig(t, "abc", "abc")
	old, c := r.awaitRing("abc"), r.node('c')
	entries, _ := chain("pqr")
	for _, n := range r.nodes[:2] {
		for _, e := range entries {
			n.log.Put(e)
		}
		n.log.CommitTo(2)
	}
	c.reboot()
	if c.hear('a', &wire.Token{Epoch: old.Epoch}); c.Phase() != wire.Outside {
		t.Fatal("resumed its view")
	}
	r.until("c catches up", func() bool { return c.log.Commit() > 0 })
	if !c.hasLog("pq") || c.Phase() != wire.Outside {
		t.Fatalf("copied up to %+v, in phase %v", c.log.End(), c.Phase())
	}
	if view := r.awaitRing("abc"); view.Cause != wire.CauseMemberJoined || !view.Epoch.After(old.Epoch) || !c.hasLog("pqr") {
		t.Errorf("view %+v, with a log to %+v", view, c.log.End())
	}
}

func TestDropGoesOnWithoutTheSilentButNeverBelowAMajority(t *testing.T) {
	r := newRig(t, "abcde", "abcde")
	r.awaitRing("abcde")
	a := r.node('a')
	r.node('d').diskHung, r.node('e').down = true, true
	a.Drop(r.now, replicas("e"), wire.CauseTokenLost)
	view := r.awaitRing("abc")
	if a.Drop(r.now, replicas("c"), wire.CauseTokenLost); view.Cause != wire.CauseNoAnswer || a.ringing || a.Promised() != view.Epoch {
		t.Errorf("after %+v, promised %v", view, a.Promised())
	}
}

func TestR2FlappingMemberWaitsLongerEachTime(t *testing.T) {
	r := newRig(t, "abc", "abc")
	r.awaitRing("abc")
	var waits []time.Duration
	for range 5 {
		c, left := r.node('c'), r.now
		c.Quit(r.now)
		c.down = true
		if view := r.awaitRing("ab"); view.Cause != wire.CauseMemberLeft {
			t.Fatalf("cause %v", view.Cause)
		}
		c.reboot()
		r.awaitRing("abc")
		waits = append(waits, r.now-left)
	}
	if !slices.IsSorted(waits) || waits[4] < 4*waits[1] {
		t.Errorf("waited %v", waits)
	}
}

const promiseVersion1 = "\x01\x06c\x00\x00\x00\x00\x00\x00\x00\x05a\x00\x00\x00\x00\x00\x00\x00" +
	"\x01\x01\x01aa\x00\x00\x00\x00\x00\x00\x00\x01\x01aa\x00\x00\x00\x00\x00\x00\x00\x01"

func TestPromiseOfVersion1StillDecodes(t *testing.T) {
	p, err := decodePromise([]byte(promiseVersion1), wire.Roster{})
	check(t, err)
	if v := p.view; p.epoch != epoch(6, 'c') || v.Epoch != epoch(5, 'a') || !v.Roster.Has('a') || v.Seat('a') != 0 || v.Cause != wire.CauseTokenLost {
		t.Errorf("decoded %v, %+v", p.epoch, v)
	}
	for saved, want := range map[string]error{promiseVersion1[:20]: disk.ErrDamaged, "\x7f": disk.ErrNewerFormat} {
		if _, err := decodePromise([]byte(saved), wire.Roster{}); !errors.Is(err, want) {
			t.Errorf("error %v, want %v", err, want)
		}
	}
}

func FuzzPromise(f *testing.F) {
	f.Add([]byte(promiseVersion1))
	f.Fuzz(func(t *testing.T, saved []byte) {
		p, err := decodePromise(saved, wire.Roster{})
		if err != nil {
			return
		}
		if again, err := decodePromise(p.encode(), wire.Roster{}); err != nil || !slices.Equal(again.encode(), p.encode()) {
			t.Fatalf("%+v came back as %+v, %v", p, again, err)
		}
	})
}
