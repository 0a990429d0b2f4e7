package panel

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/service"
	"github.com/groupserver/groupserver/internal/wire"
)

// tape is a guest whose state is all its calls, and whose answer is that state's length.
type tape struct {
	id                    int
	state                 []byte
	lies, randomSnapshots bool
	restores              int
}

func (g *tape) Restore(state []byte) error {
	g.state, g.lies = slices.Clone(state), false
	g.restores++
	return nil
}

func (g *tape) Apply(calls []service.Call) (answers [][]byte, err error) {
	for _, call := range calls {
		g.state = append(g.state, call.Data...)
		switch answer := fmt.Append(nil, len(g.state)); {
		case string(call.Data) == "crash":
			return nil, errors.New("it crashed, and its buffered answers are lost")
		case string(call.Data) == "random" || g.lies:
			answers = append(answers, fmt.Append(answer, "/", g.id))
		default:
			answers = append(answers, answer)
		}
	}
	return answers, nil
}

func (g *tape) Snapshot() ([]byte, error) {
	if g.randomSnapshots {
		return fmt.Append(nil, g.id), nil
	}
	return slices.Clone(g.state), nil
}

func (g *tape) Close() error { return nil }

// bench is a panel and three jurors. The panel goes through its encoding at every step.
type bench struct {
	t       *testing.T
	panel   *Panel
	now     time.Duration
	pos     uint64
	guests  [3]*tape
	jurors  [3]*Juror
	mail    [3][][]byte
	deaf    [3]bool
	notices []string
}

func newBench(t *testing.T) *bench {
	b := &bench{t: t, panel: new(Panel), now: time.Millisecond}
	b.panel.Declare("tape")
	for i := range b.guests {
		b.guests[i] = &tape{id: i}
		b.jurors[i] = NewJuror("tape", wire.ReplicaID(i+1), b.guests[i], slog.New(slog.DiscardHandler), func(report []byte) {
			b.panel.Receive(b.now, service.SenderID(i+1), report)
		})
	}
	b.run(0)
	return b
}

func (b *bench) Send(to service.SenderID, data []byte) {
	b.mail[to-1] = append(b.mail[to-1], slices.Clone(data))
}

func (b *bench) Backlog(to service.SenderID) int { return len(slices.Concat(b.mail[to-1]...)) }

// run lets time pass, stopping wherever the panel has asked for a tick.
func (b *bench) run(duration time.Duration) {
	for end := b.now + duration; ; {
		due := b.step()
		if b.now == end {
			return
		}
		if b.now = end; due != 0 {
			b.now = min(due, end)
		}
	}
}

func (b *bench) step() (due time.Duration) {
	for moved := true; moved; {
		encoded := b.panel.Append(nil)
		r := wire.NewReader(encoded)
		if b.panel = Read(&r); r.Finish() != nil || !bytes.Equal(b.panel.Append(nil), encoded) {
			b.t.Fatal("the panel does not survive its encoding")
		}
		for _, n := range b.panel.Advance(b.now, []wire.ReplicaID{1, 2, 3}, b) {
			kinds := map[service.NoticeKind]string{service.Answered: string(n.Answer), service.Voided: "void", service.GuestUnverified: "unverified"}
			b.notices = append(b.notices, kinds[n.Kind])
		}
		if due, moved = b.panel.Due(), false; due != 0 && due <= b.now {
			b.t.Fatalf("a tick is due at %v, which has passed", due)
		}
		for i, mail := range b.mail {
			if len(mail) > 0 && !b.deaf[i] {
				b.mail[i], moved = nil, true
				if err := b.jurors[i].Obey(mail, func() {}); err != nil {
					b.t.Fatal(err)
				}
			}
		}
	}
	return due
}

func (b *bench) delegate(data string) error {
	b.pos++
	return b.panel.Delegate(service.Moment{Pos: b.pos, Elapsed: b.now}, service.Delegation{Guest: "tape", Data: []byte(data)})
}

func (b *bench) call(data ...string) {
	b.t.Helper()
	for _, each := range data {
		if err := b.delegate(each); err != nil {
			b.t.Fatal(err)
		}
	}
	b.run(0)
}

func (b *bench) expect(notices, convicted string) {
	b.t.Helper()
	var faults []string
	for _, s := range b.panel.Standings() {
		if s.Fault.Reason != 0 {
			faults = append(faults, fmt.Sprintf("%d:%v@%d", s.Replica, s.Fault.Reason, s.Fault.Pos))
		}
	}
	if got := strings.Join(b.notices, " "); got != notices || strings.Join(faults, " ") != convicted {
		b.t.Fatalf("notices %q, want %q; convicted %q, want %q", got, notices, faults, convicted)
	}
	b.notices = nil
}

func TestLiarIsConvictedRestoredAndCleared(t *testing.T) {
	b := newBench(t)
	b.call("a")
	b.guests[1].lies = true
	b.call("b", "c")
	b.expect("1 2 3", "2:wrong_output@2")
	b.run(minRestartWait)
	b.call("d")
	b.expect("4", "2:wrong_output@2")
	b.run(minProbation)
	b.expect("", "")
	if string(b.guests[1].state) != "abcd" || b.guests[0].restores != 1 {
		t.Errorf("the liar holds %q, and an honest guest was started %d times", b.guests[1].state, b.guests[0].restores)
	}
}

func TestOnlyThePoisonIsVoided(t *testing.T) {
	for _, poison := range []string{"random", "crash"} {
		b := newBench(t)
		b.call("a", "b", poison, "c")
		b.expect("1 2 void 3", "")
	}
}

func TestTieWaitsForTheAbsent(t *testing.T) {
	b := newBench(t)
	b.deaf[2], b.guests[0].lies = true, true
	b.call("a")
	b.run(10 * time.Second)
	b.expect("", "")
	b.deaf[2] = false
	b.run(0)
	b.expect("1", "1:wrong_output@1")
}

func TestShadowCountsWhereThereIsNoMajorityWithoutIt(t *testing.T) {
	b := newBench(t)
	b.guests[0].lies = true
	b.call("a")
	b.run(minRestartWait)
	b.deaf[1] = true
	b.call("b")
	b.expect("1", "1:wrong_output@1")
	b.panel.SenderExpired(2)
	b.run(0)
	b.expect("2", "1:wrong_output@1")
}

func TestSilentJurorIsConvicted(t *testing.T) {
	b := newBench(t)
	b.deaf[2] = true
	b.call("a")
	b.run(silentAfter - time.Second)
	b.expect("1", "")
	b.run(time.Second)
	b.expect("", "3:silent@1")
}

func TestLargeStateIsUploadedAndTheQueueCut(t *testing.T) {
	b := newBench(t)
	for range 6 {
		b.call(strings.Repeat("x", 1<<20))
	}
	b.run(2 * time.Minute)
	if c := b.panel.courts[0]; len(c.state) != 6<<20 || len(c.items) != 1 {
		t.Fatalf("%d bytes of snapshot, and %d items", len(c.state), len(c.items))
	}
	b.notices = nil
	b.call("random", "y")
	b.expect(fmt.Sprint("void ", 6<<20+1), "")
}

func TestUploadThatIsNotTheVotedStateIsDropped(t *testing.T) {
	b := newBench(t)
	b.call("abc")
	spoilt := 0
	for i, j := range b.jurors {
		honest := j.send
		j.send = func(message []byte) {
			if m, _ := decodeReport(message); m.kind == reportChunk && spoilt == 0 {
				message[len(message)-1]++
				spoilt = i + 1
			}
			honest(message)
		}
	}
	b.run(checkEvery)
	b.expect("3", fmt.Sprint(spoilt, ":wrong_state@1"))
	if state := b.panel.courts[0].state; string(state) != "abc" {
		t.Errorf("the snapshot is %q", state)
	}
}

func TestGuestIsSuspendedUntilItsStateAgrees(t *testing.T) {
	b := newBench(t)
	b.call("a")
	for _, g := range b.guests {
		g.randomSnapshots = true
	}
	b.run(maxFailedChecks * checkEvery)
	b.expect("1 unverified unverified unverified", "")
	if err := b.delegate("b"); !errors.Is(err, service.ErrGuestSuspended) || len(b.panel.Standings()) != 3 {
		t.Fatalf("a call gives %v, and standings are %v", err, b.panel.Standings())
	}
	for _, g := range b.guests {
		g.randomSnapshots = false
	}
	b.run(checkEvery)
	b.call("c")
	b.expect("2", "")
}

func TestRefusals(t *testing.T) {
	b := newBench(t)
	if err := b.panel.Delegate(service.Moment{}, service.Delegation{Guest: "other"}); !errors.Is(err, service.ErrUnknownGuest) {
		t.Errorf("an unknown guest gives %v", err)
	}
	if err := b.delegate(strings.Repeat("x", service.MaxCall+1)); !errors.Is(err, service.ErrCallTooLarge) {
		t.Errorf("a large call gives %v", err)
	}
	var err error
	for range maxQueued>>20 + 1 {
		err = b.delegate(strings.Repeat("x", 1<<20))
	}
	if !errors.Is(err, service.ErrGuestBusy) {
		t.Errorf("a full queue gives %v", err)
	}
}

func FuzzReports(f *testing.F) {
	for kind := range reportChunk + 1 {
		f.Add(report{kind, 1, 1, []byte("tape")}.encode())
	}
	f.Fuzz(func(t *testing.T, message []byte) {
		b := newBench(t)
		b.deaf[0] = true
		b.call("a")
		b.panel.Receive(b.now, 1, message)
		b.call("b")
		if got := strings.Join(b.notices, " "); got != "1 2" && !bytes.HasPrefix(message, []byte{byte(reportAttach)}) {
			t.Errorf("one juror's report has made the answers %q", got)
		}
	})
}
