package router

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/disk"
	"github.com/groupserver/groupserver/internal/service"
	"github.com/groupserver/groupserver/internal/wire"
)

var update = flag.Bool("update", false, "rewrite the fixture, which is allowed only until its format is released")

func TestOneMessengerMovesNothing(t *testing.T) {
	east, west := newRig(t, 1, "east"), newRig(t, 2, "west")
	east.post(1)
	parcel := east.parcels[home]
	west.offer(0, parcel)
	west.system(away+5, Message{Op: OpOffer, Replica: "a", Body: parcel}) // The same replica, restarted.
	west.system(away+6, Message{Op: OpOffer, Replica: "stranger", Body: parcel})
	for bit := range 8 * len(parcel) {
		west.offer(1, flipped(parcel, bit))
	}
	west.wantCalls(0)
	west.offer(2, parcel)
	west.wantCalls(1)
	west.decide(echo)

	receipt := west.answers[away]
	east.bringHome(0, receipt)
	east.bringHome(0, receipt)
	east.system(client, Message{Op: OpReceipt, Body: receipt})
	for bit := range 8 * len(receipt) {
		east.bringHome(1, flipped(receipt, bit))
	}
	east.wantCalls(0)
	east.bringHome(2, receipt)
	if in := east.decide(echo); in.Kind != Answer || in.Group != "west" || in.Number != 1 || string(in.Data) != "request 1" {
		t.Errorf("the service got %+v", in)
	}
}

// One messenger damages what it carries, and all lose, repeat and delay messages.
func TestRequestsAndAnswersArriveOnceAndInOrder(t *testing.T) {
	for seed := range uint64(20) {
		random := rand.New(rand.NewPCG(seed, 0))
		east, west := newRig(t, 1, "east"), newRig(t, 2, "west")
		var posted, applied, answered uint64
		var delayed []func()
		carry := func(i int, message []byte, deliver func(int, []byte)) {
			if message == nil {
				return
			}
			if i == int(seed%3) && random.IntN(2) == 0 {
				message = flipped(message, random.IntN(1<<20))
			}
			if delayed = append(delayed, func() { deliver(i, message) }); random.IntN(4) > 0 {
				deliver(i, message)
			}
		}
		for step := 0; answered < 100; step++ {
			switch i, event := random.IntN(3), random.IntN(12); {
			case step > 100_000:
				t.Fatalf("seed %d: stuck at %d posted, %d applied and %d answered", seed, posted, applied, answered)
			case event == 0 && posted < 100:
				east.post(posted+1, posted+2, posted+3, posted+4)
				posted += 4
			case event == 1 && len(delayed) > 0:
				delayed[random.IntN(len(delayed))]()
			case event == 2:
				west.observe(service.Notice{Kind: service.SenderExpired, Sender: away + service.SenderID(i)})
			case event < 5:
				carry(i, east.parcels[home+service.SenderID(i)], west.offer)
			case event < 7:
				carry(i, west.answers[away+service.SenderID(i)], east.bringHome)
			case event < 10 && len(west.calls) > 0:
				applied++
				if in := west.decide(echo); string(in.Data) != fmt.Sprint("request ", applied) || in.Group != "east" {
					t.Fatalf("seed %d: request %d is %+v", seed, applied, in)
				}
			case len(east.calls) > 0:
				answered++
				if in := east.decide(echo); string(in.Data) != fmt.Sprint("request ", answered) || in.Number != answered {
					t.Fatalf("seed %d: answer %d is %+v", seed, answered, in)
				}
			}
		}
		if applied != 100 || len(east.calls)+len(west.calls)+len(east.router.outboxes) > 0 {
			t.Fatalf("seed %d: %d applied, or something is left over", seed, applied)
		}
	}
}

// deliver has two messengers offer the east's parcel.
func deliver(east, west *rig) {
	west.offer(0, east.parcels[home])
	west.offer(1, east.parcels[home+1])
}

func TestParcelIsSentAgainUntilItsReceiptIsLogged(t *testing.T) {
	east := newRig(t, 1, "east")
	east.post(1)
	for cause, provoke := range map[string]func(){
		"time":          func() { east.wait(maxResend) },
		"a view":        func() { east.observe(service.Notice{Kind: service.ViewChanged, Roster: replicas}) },
		"a new arrival": func() { east.system(home+7, Message{Op: OpAttach, Group: "east", Replica: "c"}) },
	} {
		clear(east.parcels)
		if east.wait(time.Millisecond); len(east.parcels) > 0 {
			t.Errorf("sent again before %s", cause)
		}
		if provoke(); len(east.parcels) != 3 {
			t.Errorf("after %s, %d messengers have the parcel", cause, len(east.parcels))
		}
	}
}

func TestRefusalsAndVoidsAreAnswersToo(t *testing.T) {
	east, west := newRig(t, 1, "east"), newRig(t, 2, "west")
	east.post(1)
	west.busy, east.busy = true, true
	deliver(east, west)
	west.busy = false
	deliver(east, west) // The refusal stands.
	west.wantCalls(0)
	east.bringHome(0, west.answers[away])
	east.bringHome(1, west.answers[away+1])
	if in := east.decide(nil); in.Kind != Answer || in.Code != Busy {
		t.Errorf("the service got %+v", in)
	}
	if in := east.decide(echo); in.Kind != AnswerLost || in.Group != "west" || in.Size != len("request 1") {
		t.Errorf("after the void, the guest got %+v", in)
	}
}

func TestGroupMadeAnewIsAnotherSource(t *testing.T) {
	west := newRig(t, 0, "west")
	for id := range wire.GroupID(2) {
		east := newRig(t, id+1, "east")
		east.post(1)
		deliver(east, west)
		west.decide(echo)
	}
	for len(west.router.inboxes) < maxInboxes {
		west.router.inboxes = append(west.router.inboxes, &inbox{})
	}
	east := newRig(t, 3, "east")
	east.post(1)
	west.offer(0, east.parcels[home])
	west.wantRefusal(Busy)
}

func TestClientsAreRefusedWithTheCause(t *testing.T) {
	g := newRig(t, 1, "east")
	g.request(client, service.Ask, make([]byte, MaxData+1))
	g.wantRefusal(TooLarge)
	g.request(client, service.System, []byte("nonsense"))
	g.wantRefusal(Invalid)
	g.now.Full = true
	g.request(client, service.Tell, nil)
	g.wantRefusal(Busy)
	g.system(client, Message{Op: OpDelete, Group: "east"})
	g.request(client, service.Ask, nil)
	g.wantRefusal(Deleted)
	g.wantCalls(0)
}

func TestNameNeedsAMajority(t *testing.T) {
	g := &rig{t: t, router: New(1)}
	g.observe(service.Notice{Kind: service.ViewChanged, Roster: replicas})
	for i, name := range []string{"typo", "east", "east"} {
		g.system(client, Message{Op: OpDelete, Group: "typo"})
		g.wantRefusal(Busy)
		g.system(home+service.SenderID(i), Message{Op: OpAttach, Group: name, Replica: replicas[i]})
	}
	g.system(client, Message{Op: OpDelete, Group: "typo"})
	g.wantRefusal(Invalid)
}

func TestTallyBoundsTheOutboxes(t *testing.T) {
	var tally Tally
	fill := func(group func(int) string, size int) (n int) {
		for _, ok := tally.Add(group(n), size); ok; _, ok = tally.Add(group(n), size) {
			n++
		}
		return n
	}
	small, large := fill(func(int) string { return "small" }, 0), fill(func(int) string { return "large" }, MaxGroupData)
	others := fill(func(n int) string { return fmt.Sprint(n) }, 0)
	if small != maxOutboxRequests || large != maxOutboxBytes/MaxGroupData || others != maxOutboxes-2 {
		t.Fatalf("%d small and %d large requests fit, and %d other groups", small, large, others)
	}
	full := tally
	tally.Settle("0", 0)
	if number, _ := tally.Add("new", 0); number != uint64(small+large+others+1) {
		t.Errorf("the next number is %d", number)
	}
	restored, state, err := Split(full.Join([]byte("state")))
	if _, ok := restored.Add("new", 0); ok || err != nil || string(state) != "state" {
		t.Errorf("the restored copy has room: %v; its state is %q, %v", ok, state, err)
	}
}

func TestFormats(t *testing.T) {
	east, west := newRig(t, 1, "east"), newRig(t, 2, "west")
	east.post(1, 2)
	deliver(east, west)
	west.decide(echo)
	west.post(3)
	west.bringHome(0, receipt{1, []Outcome{{}}}.appendTo(nil))
	state, tally := west.snapshot(), Tally{3, []debt{{"west", 1, 9}}}
	all := appendList(nil, [][]byte{
		state, west.calls[0].Data, west.calls[0].Ticket, tally.Join([]byte("state")),
		Message{OpOffer, "", "a", east.parcels[home]}.Encode(),
		Result{refusal(Declined, "no"), []Effect{{Client: 1, Data: []byte("x")}, {Group: "west", Number: 2}}}.Encode(),
	}, wire.AppendBytes)
	if *update {
		if err := os.WriteFile("testdata/v1.bin", all, 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if fixture, err := os.ReadFile("testdata/v1.bin"); err != nil || !bytes.Equal(fixture, all) {
		t.Errorf("a format has changed, or %v", err)
	}
	for size := len(magic) + 1; size < len(state); size++ {
		if err := New(2).Restore(state[:size]); !errors.Is(err, disk.ErrDamaged) {
			t.Fatalf("a snapshot cut to %d bytes gave %v", size, err)
		}
	}
}
