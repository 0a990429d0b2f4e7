package voting

import (
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/wire"
)

// moment is many laps of the token, yet too short for a takeover.
const moment = 30 * time.Millisecond

func TestRule15OutputLeavesOnceAMajorityOfTheRosterSharesIt(t *testing.T) {
	r := newRig(t, 5, 3)
	r.execute("xyz", "xyz", "")
	r.run(moment)
	r.expectSent("", "", "")
	r.execute("", "", "xy")
	r.run(moment)
	r.expectSent("xy", "", "")
	r.expectRestoring(0)
}

func TestRule15MemberOutsideTheRosterDoesNotCount(t *testing.T) {
	r := newRig(t, 2, 3)
	r.checkpoint = 1
	r.execute("x", "", "x")
	r.run(time.Second)
	r.expectSent("", "", "")
	if _, decided := r.nodes[0].StateVerdict(r.token, 1); decided {
		t.Error("the state is decided")
	}
}

func TestV2OutvotedMemberSendsNothingWrong(t *testing.T) {
	for wrong := range 3 {
		r := newRig(t, 3, 3)
		letters := []string{"xyz", "xyz", "xyz"}
		letters[wrong] = "x!z"
		r.execute(letters...)
		r.run(time.Second)
		r.expectRestoring(wire.WrongOutput, wrong)
		letters[wrong] = "x"[:min(1, len(r.nodes[wrong].sent))] // It may have been in the majority for the first record.
		r.expectSent(letters...)
	}
}

func TestV2TieAnswersNothingUntilAThirdMemberDecides(t *testing.T) {
	r := newRig(t, 3, 2)
	r.execute("xyz", "x!z")
	r.run(2 * deadlockGrace)
	r.expectSent("x", "x")
	r.expectRestoring(0)

	r.install(3)
	r.execute("", "", "xyz")
	r.run(moment)
	r.expectSent("xyz", "x")
	r.expectRestoring(wire.WrongOutput, 1)
}

func TestRule17UnwinnableVoteRestoresAllAndConvictsNobody(t *testing.T) {
	r := newRig(t, 3, 3)
	r.execute("x1z", "x2z", "x3z")
	r.run(deadlockGrace / 2)
	r.expectRestoring(0)
	r.run(deadlockGrace)
	r.expectRestoring(0, 0, 1, 2)
	r.expectSent("x", "x", "x")
}

func TestLaggingMemberHoldsNobodyUpAndIsJudgedLater(t *testing.T) {
	for letters, outvoted := range map[string][]int{"xyz": nil, "!": {2}} {
		r := newRig(t, 3, 3)
		for _, letter := range []string{"x", "y", "z"} {
			r.execute(letter, letter)
			r.run(moment)
		}
		r.expectSent("xyz")
		if r.nodes[2].Level(r.now) {
			t.Error("level before it has executed anything")
		}
		r.execute("", "", letters)
		r.expectRestoring(wire.WrongOutput, outvoted...)
		if level := r.nodes[2].Level(r.now); level != (outvoted == nil) {
			t.Errorf("after %q, level: %v", letters, level)
		}
	}
}

func TestRule18StateVerdictIsTheMajoritys(t *testing.T) {
	r := newRig(t, 3, 3)
	r.checkpoint = 1
	r.execute("!", "x")
	r.run(moment)
	if _, decided := r.nodes[0].StateVerdict(r.token, 1); decided {
		t.Fatal("a tie has decided the state")
	}
	r.execute("", "", "x")
	r.run(moment)
	if verdict, decided := r.nodes[0].StateVerdict(r.token, 1); !decided || verdict.Digest != r.nodes[1].digest {
		t.Errorf("verdict %+v, decided: %v", verdict, decided)
	}
}
