package router

import (
	"bytes"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/service"
	"github.com/groupserver/groupserver/internal/wire"
)

// The messenger of replicas[i] is sender home+i in its own group, and away+i in the other.
const (
	client service.SenderID = 1
	home   service.SenderID = 10
	away   service.SenderID = 20
)

var replicas = []string{"a", "b", "c"}

// rig is the executor of one router. After each input it goes on with a restored copy.
type rig struct {
	service.Output
	t        *testing.T
	router   *Router
	now      service.Moment
	busy     bool
	calls    []service.Delegation // that have no verdict yet
	parcels  map[service.SenderID][]byte
	answers  map[service.SenderID][]byte
	refusals []Outcome
}

func newRig(t *testing.T, id wire.GroupID, name string) *rig {
	g := &rig{t: t, router: New(id), parcels: map[service.SenderID][]byte{}, answers: map[service.SenderID][]byte{}}
	g.observe(service.Notice{Kind: service.ViewChanged, Roster: replicas})
	for i, replica := range replicas {
		g.system(home+service.SenderID(i), Message{Op: OpAttach, Group: name, Replica: replica})
	}
	return g
}

func (g *rig) Congested(service.SenderID) bool { return false }

func (g *rig) Answer(to service.SenderID, _ uint64, data []byte) { g.answers[to] = slices.Clone(data) }

func (g *rig) Refuse(_ service.SenderID, _ uint64, reason []byte) {
	g.refusals = append(g.refusals, DecodeRefusal(reason))
}

func (g *rig) Send(to service.SenderID, data []byte) {
	if m, err := DecodeMessage(data); err == nil && m.Op == OpCarry {
		g.parcels[to] = slices.Clone(m.Body)
	}
}

func (g *rig) Delegate(d service.Delegation) error {
	if g.busy && !d.Owed {
		return service.ErrGuestBusy
	}
	g.calls = append(g.calls, d)
	return nil
}

func (g *rig) snapshot() []byte {
	state, _ := g.router.Snapshot()
	return state
}

func (g *rig) restart(err error) {
	g.t.Helper()
	state := g.snapshot()
	g.router = New(g.router.id)
	if restoreErr := g.router.Restore(state); err != nil || restoreErr != nil || !bytes.Equal(g.snapshot(), state) {
		g.t.Fatalf("the input gave %v, and the round trip %v or another state", err, restoreErr)
	}
}

func (g *rig) request(from service.SenderID, kind service.RequestKind, data []byte) {
	g.restart(g.router.Apply(service.Request{Moment: g.now, Sender: from, Number: 1, Kind: kind, Data: data}, g))
}

func (g *rig) system(from service.SenderID, m Message) { g.request(from, service.System, m.Encode()) }

func (g *rig) observe(n service.Notice) {
	n.Moment = g.now
	g.restart(g.router.Observe(n, g))
}

func (g *rig) wait(d time.Duration) {
	if g.now.Elapsed += d; g.router.Due() != 0 && g.router.Due() <= g.now.Elapsed {
		g.observe(service.Notice{Kind: service.Tick})
	}
}

// decide ends the first call with a result, or with nil voids it.
func (g *rig) decide(result func(Input) Result) Input {
	g.t.Helper()
	if len(g.calls) == 0 {
		g.t.Fatal("no call has been delegated")
	}
	call := g.calls[0]
	g.calls = g.calls[1:]
	in, err := DecodeInput(call.Data)
	if err != nil {
		g.t.Fatal(err)
	}
	n := service.Notice{Kind: service.Voided, Guest: Guest, Ticket: call.Ticket}
	if result != nil {
		n.Kind, n.Answer = service.Answered, result(in).Encode()
	}
	g.observe(n)
	return in
}

func echo(in Input) Result { return Result{Outcome: Outcome{Data: in.Data}} }

// post has the service send a request to the west for each number.
func (g *rig) post(numbers ...uint64) {
	waiting := g.calls
	g.calls = nil
	g.request(client, service.Ask, nil)
	g.decide(func(Input) (res Result) {
		for _, n := range numbers {
			res.Effects = append(res.Effects, Effect{Group: "west", Number: n, Data: fmt.Append(nil, "request ", n)})
		}
		return res
	})
	g.calls = waiting
}

func (g *rig) offer(i int, parcel []byte) {
	g.system(away+service.SenderID(i), Message{Op: OpOffer, Replica: replicas[i], Body: parcel})
}

func (g *rig) bringHome(i int, receipt []byte) {
	g.system(home+service.SenderID(i), Message{Op: OpReceipt, Body: receipt})
}

func (g *rig) wantCalls(n int) {
	g.t.Helper()
	if len(g.calls) != n {
		g.t.Fatalf("%d calls are delegated, want %d", len(g.calls), n)
	}
}

func (g *rig) wantRefusal(code Code) {
	g.t.Helper()
	if len(g.refusals) != 1 || g.refusals[0].Code != code {
		g.t.Fatalf("refusals %v, want one with code %d", g.refusals, code)
	}
	g.refusals = nil
}

// flipped returns a copy with one bit changed.
func flipped(b []byte, bit int) []byte {
	b = slices.Clone(b)
	b[bit/8%len(b)] ^= 1 << (bit % 8)
	return b
}
