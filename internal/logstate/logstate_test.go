package logstate

import (
	"bytes"
	"reflect"
	"strconv"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/wire"
)

func apply(s *State, c wire.Control, runs ...wire.Run) {
	index := s.End.Index + 1
	s.Apply(&wire.Record{Index: index, Stamp: 99, Elapsed: time.Duration(index) * time.Second, Runs: runs, Control: c, Sum: 7})
}

func diagnosis(name string) wire.Control {
	return wire.Control{Kind: wire.ControlDiagnosis, Name: name, Fault: wire.Fault{Reason: wire.WrongOutput, Pos: 5}}
}

func sample() (s State) {
	apply(&s, wire.Control{Kind: wire.ControlSettings, Settings: DefaultSettings})
	apply(&s, wire.Control{Kind: wire.ControlRegister, Nonce: 20})
	apply(&s, wire.Control{Kind: wire.ControlRegister, Nonce: 30})
	apply(&s, wire.Control{Kind: wire.ControlCheckpoint})
	apply(&s, wire.Control{Kind: wire.ControlSpace, Full: true}, wire.Run{Sender: 3, Length: 10})
	apply(&s, wire.Control{Kind: wire.ControlView, Epoch: wire.Epoch{Counter: 4, Initiator: 1}})
	apply(&s, diagnosis("b"))
	return s
}

func TestRule23SenderIsNamedByItsRecordAndExpiresForGood(t *testing.T) {
	s := sample()
	before := s.Clone()
	if got, want := *s.Sender(s.Registered(30)), (Sender{3, 30, 10, 5 * time.Second}); got != want {
		t.Errorf("sender %+v, want %+v", got, want)
	}
	apply(&s, wire.Control{Kind: wire.ControlExpire, Sender: 2})
	if !s.Expired(2) || s.Registered(20) != 0 || before.Expired(2) {
		t.Errorf("senders %+v, and in the earlier clone %+v", s.Senders, before.Senders)
	}
	if s.Expired(0) || s.Expired(3) || s.Expired(100) {
		t.Error("a sender that lives, or is yet to register, counts as expired")
	}
}

func TestOnlyTheLastCheckpointCanBeVoted(t *testing.T) {
	s := sample()
	for _, index := range []wire.Index{1, 4} {
		apply(&s, wire.Control{Kind: wire.ControlVoted, Verdict: wire.Verdict{Index: index}})
		if want := (Checkpoint{4, 4 * time.Second, index == 4, 10}); s.Checkpoint != want {
			t.Errorf("checkpoint %+v, want %+v", s.Checkpoint, want)
		}
	}
}

func TestDiagnosesAreCountedAndBounded(t *testing.T) {
	var s State
	for i := range maxNames + 1 {
		apply(&s, diagnosis(strconv.Itoa(i)))
		apply(&s, diagnosis("often"))
	}
	if len(s.Diagnoses) != maxNames || s.Diagnosis("often").Count != maxNames+1 || s.Diagnosis("0").Count != 0 {
		t.Errorf("diagnoses %+v", s.Diagnoses)
	}
}

func TestStateRoundTrips(t *testing.T) {
	want := sample()
	r := wire.NewReader(want.Append(nil))
	if got := Read(&r); r.Finish() != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("read %+v, want %+v", got, want)
	}
}

func FuzzRead(f *testing.F) {
	s := sample()
	f.Add(s.Append(nil))
	f.Fuzz(func(t *testing.T, b []byte) {
		r := wire.NewReader(b)
		s := Read(&r)
		if r.Finish() != nil {
			return
		}
		r = wire.NewReader(s.Append(nil))
		if again := Read(&r); !bytes.Equal(again.Append(nil), s.Append(nil)) {
			t.Fatalf("%+v came back as %+v", s, again)
		}
	})
}
