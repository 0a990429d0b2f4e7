package executor

import (
	"errors"
	"flag"
	"os"
	"reflect"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/disk"
	"github.com/groupserver/groupserver/internal/logstate"
	"github.com/groupserver/groupserver/internal/service"
	"github.com/groupserver/groupserver/internal/snapshot"
	"github.com/groupserver/groupserver/internal/stream"
	"github.com/groupserver/groupserver/internal/wire"
)

var update = flag.Bool("update", false, "rewrite the fixtures, which is only for a format that no release has used")

func TestFramesMayBeSplitAnywhereAcrossRecords(t *testing.T) {
	long := strings.Repeat("x", 130)
	requests, want := request("one")+request("")+request(long), frame(1, "one")+frame(2, "")+frame(3, long)
	for size := 1; size <= len(requests); size++ {
		r, got := newRig(t), ""
		for at := 0; at < len(requests); at += size {
			end := min(at+size, len(requests))
			out := r.send(alice, requests[at:end]).Outputs[0]
			if out.Offset != uint64(len(got)) || out.Ordered != uint64(end) {
				t.Fatalf("in runs of %d: output %+v after %d bytes", size, out, end)
			}
			got += string(out.Bytes)
		}
		if got != want {
			t.Fatalf("in runs of %d: got %q", size, got)
		}
	}
}

func TestRule14DigestCoversDestinationPayloadAndAllBefore(t *testing.T) {
	digest := func(from wire.SenderID, first string) wire.Digest {
		r := newRig(t)
		r.send(from, request(first))
		return r.send(from, request("same")).Digest
	}
	if d := digest(alice, "a"); d != digest(alice, "a") || d == digest(alice, "b") || d == digest(bob, "a") {
		t.Error("digests are not equal exactly where the output is")
	}
}

func TestRule15ResendIsDigestedAgain(t *testing.T) {
	resend := func(damage bool) wire.Outcome {
		r := newRig(t)
		r.send(alice, request("one"), request("two"))
		if damage {
			r.senders[alice].remembered.Slice(9, 10)[0] = 'X'
		}
		return r.send(alice, receipt(stream.TagResend, 5))
	}
	healthy := resend(false)
	if out := healthy.Outputs[0]; out.Offset != 5 || string(out.Bytes) != frame(2, "two") {
		t.Errorf("resent %+v", out)
	}
	if resend(true).Digest == healthy.Digest {
		t.Error("a damaged answer would be resent under the healthy digest")
	}
}

func TestRule19LoggedAcknowledgementFreesOutput(t *testing.T) {
	r := newRig(t)
	r.send(alice, request("one"), request("two"))
	r.send(alice, receipt(stream.TagAcknowledge, 1<<40))
	if out := r.send(alice, receipt(stream.TagResend, 0)).Outputs[0]; out.Offset != 10 || len(out.Bytes) != 0 {
		t.Errorf("resent %+v", out)
	}
}

func TestCongestionLastsUntilHalfHasDrained(t *testing.T) {
	r := newRig(t)
	if r.send(alice, request("90")); r.echo.congested {
		t.Fatal("congested below the limit")
	}
	if r.send(alice, request("6")); !r.echo.congested {
		t.Fatal("not congested at the limit")
	}
	r.send(bob, receipt(stream.TagAcknowledge, 50))
	r.expectNotices()
	r.send(bob, receipt(stream.TagAcknowledge, 51), receipt(stream.TagAcknowledge, 52))
	r.expectNotices(service.SenderDrained)
}

func TestOverflowEndsOnlyThatSender(t *testing.T) {
	r := newRig(t)
	r.send(alice, request("1001"))
	if out := r.send(alice, request("1")).Outputs; len(out) != 1 || out[0].Sender != alice || r.last.Unwanted != bob {
		t.Fatalf("output %+v, and sender %d is unwanted", out, r.last.Unwanted)
	}
	r.control(wire.Control{Kind: wire.ControlExpire, Sender: bob})
	r.expectNotices(service.SenderExpired)
	if out := r.send(alice, request("1")).Outputs; len(out) != 1 || r.last.Unwanted != 0 {
		t.Errorf("after the expiry: output %+v, and sender %d is unwanted", out, r.last.Unwanted)
	}
}

func TestStreamThatHoldsNoFrameEndsItsSender(t *testing.T) {
	r := newRig(t)
	r.send(alice, request("good"), string(stream.AppendFrameHeader(nil, 0, service.MaxMessage+1)))
	if r.send(alice, request("late")); r.echo.state != "1=good " || r.last.Unwanted != alice {
		t.Errorf("applied %q, and sender %d is unwanted", r.echo.state, r.last.Unwanted)
	}
}

func TestTickComesWhenDue(t *testing.T) {
	r := newRig(t)
	r.echo.due = 5 * time.Second
	if r.control(wire.Control{}); r.last.Due != 5*time.Second {
		t.Errorf("due at %v", r.last.Due)
	}
	r.expectNotices()
	r.control(wire.Control{})
	r.expectNotices(service.Tick)
}

// busyRig has half a request, remembered output and a congested sender.
func busyRig(t *testing.T) *rig {
	r := newRig(t)
	r.send(alice, request("one"), request("200"), receipt(stream.TagAcknowledge, 5), request("split")[:4])
	return r
}

func TestRestoredExecutorEqualsOneThatNeverStopped(t *testing.T) {
	if *update {
		check(t, os.WriteFile("testdata/v1.bin", busyRig(t).vote().Encode(), 0o644))
	}
	fixture, err := os.ReadFile("testdata/v1.bin")
	check(t, err)
	stored, err := snapshot.Decode(fixture)
	check(t, err)
	for _, voted := range []*snapshot.Snapshot{busyRig(t).vote(), stored} {
		running, restored := busyRig(t), blankRig(t)
		running.vote()
		p, err := restored.Restore(voted)
		check(t, err)
		if ends := p.Outcomes[0].Outputs; len(ends) != 2 || ends[0].Offset != 10 || LogState(voted).End.Index != voted.Verdict.Index {
			t.Errorf("the streams end at %+v", ends)
		}
		restored.control(wire.Control{Kind: wire.ControlVoted, Verdict: voted.Verdict})
		goOn := func(r *rig) []any {
			return []any{
				r.send(alice, request("split")[4:], receipt(stream.TagResend, 0)),
				r.send(bob, receipt(stream.TagAcknowledge, 203)), r.takeCheckpoint(), r.echo.notices,
			}
		}
		if want, got := goOn(running), goOn(restored); !reflect.DeepEqual(got, want) {
			t.Errorf("restored: %+v\nrunning:  %+v", got, want)
		}
	}
}

func TestV1WrongStateIsNeverStored(t *testing.T) {
	healthy, altered := busyRig(t), busyRig(t)
	altered.echo.state += "unseen"
	altered.takeCheckpoint()
	err := altered.try(wire.Control{Kind: wire.ControlVoted, Verdict: healthy.takeCheckpoint()}, 0, "")
	if !errors.Is(err, ErrWrongState) || altered.store.Index() != 0 || healthy.store.Index() != 0 {
		t.Errorf("error %v, with snapshots at %d and %d", err, altered.store.Index(), healthy.store.Index())
	}
}

func TestRestoreRefusesWhatWasNotVoted(t *testing.T) {
	for i, alter := range []func(*snapshot.Snapshot){
		func(s *snapshot.Snapshot) { s.Service[0]++ },
		func(s *snapshot.Snapshot) { s.Core[len(s.Core)-1]++ },
		func(s *snapshot.Snapshot) { s.Core = s.Core[:20] },
		func(s *snapshot.Snapshot) { s.Verdict.Index++ },
	} {
		voted := busyRig(t).vote()
		alter(voted)
		if _, err := blankRig(t).Restore(voted); !errors.Is(err, disk.ErrDamaged) {
			t.Errorf("change %d gave %v", i, err)
		}
	}
}

func TestExecutionStopsAtAnErrorOrAnUnknownBehaviour(t *testing.T) {
	if r := newRig(t); !errors.Is(r.try(wire.Control{}, alice, request("ok")+request("fail")), errBroken) || r.last.Pos != 2 || r.last.Outcomes != nil {
		t.Errorf("a failing service gave %+v", r.last)
	}
	newer := wire.Control{Kind: wire.ControlSettings, Settings: wire.Settings{Behaviour: logstate.Behaviour + 1}}
	if err := newRig(t).try(newer, 0, ""); !errors.Is(err, disk.ErrNewerFormat) {
		t.Errorf("a newer behaviour gave %v", err)
	}
}

func TestOversizedOutputEndsItsSenderAndNotTheReplica(t *testing.T) {
	r := newRig(t)
	if r.send(alice, request(strconv.Itoa(service.MaxMessage+1))); r.last.Unwanted != bob {
		t.Errorf("sender %d is unwanted", r.last.Unwanted)
	}
}
