package tokenring

import (
	"slices"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/journal"
	"github.com/groupserver/groupserver/internal/logstate"
	"github.com/groupserver/groupserver/internal/wire"
)

// The senders that are registered before the view begins, after the last record of its base.
const (
	alice, bob wire.SenderID = 1, 2
	base       wire.Index    = 2
)

// node is a ring with a fake host, link and disk.
type node struct {
	*Ring
	rig      *rig
	replica  wire.Replica
	log      *journal.Journal
	wall     int64
	paused   bool // it loses all that is sent to it
	diskHung bool
	passed   []*wire.Token
	wants    []*wire.Want // of senders
	suspects []wire.Replica
	cause    wire.Cause
}

type letter struct {
	from, to wire.ReplicaID
	datagram []byte
}

// rig is a view of three, on a network that takes a millisecond.
type rig struct {
	t       *testing.T
	now     time.Duration
	a, b, c *node
	nodes   []*node
	mail    []letter
}

func newRig(t *testing.T) *rig {
	members := []wire.Replica{{Name: "a", ID: 1}, {Name: "b", ID: 2}, {Name: "c", ID: 3}}
	view := &wire.View{Epoch: wire.Epoch{Counter: 5, Initiator: 1}, Roster: wire.Roster{Version: 1, Replicas: members}, Members: members}
	r := &rig{t: t}
	for _, replica := range members {
		state := logstate.State{End: wire.LogEnd{Index: base}, Senders: []logstate.Sender{{ID: alice}, {ID: bob}}}
		n := &node{rig: r, replica: replica, log: journal.New(state, nil), wall: 1e9}
		n.Ring = New(Config{Self: replica.ID, Log: n.log, Link: n, Host: n})
		n.Enter(0, view)
		r.nodes = append(r.nodes, n)
	}
	r.a, r.b, r.c = r.nodes[0], r.nodes[1], r.nodes[2]
	r.a.Begin(0)
	r.run(10 * time.Millisecond)
	return r
}

func (n *node) ToReplica(to wire.Replica, m wire.Message) {
	n.rig.mail = append(n.rig.mail, letter{n.replica.ID, to.ID, wire.Encode(nil, wire.Header{}, m)})
}

func (n *node) ToView(view *wire.View, m wire.Message) {
	n.passed = append(n.passed, m.(*wire.Token).Clone())
	for _, member := range view.Members {
		if member != n.replica {
			n.ToReplica(member, m)
		}
	}
}

func (n *node) ToSender(_ wire.SenderID, m wire.Message) { n.wants = append(n.wants, m.(*wire.Want)) }

func (*node) Heard(time.Duration, *wire.Token) {}

// Board has every vote decided at once.
func (*node) Board(_ time.Duration, t *wire.Token) bool {
	t.Verdict.Index = t.Commit
	return false
}

func (*node) Late() {}

func (*node) Owes(*wire.Token, int) bool { return false }

func (*node) Agenda(time.Duration, *wire.Token) (wire.Control, bool) { return wire.Control{}, false }

func (n *node) Suspect(_ time.Duration, members []wire.Replica, cause wire.Cause) {
	n.suspects, n.cause = members, cause
	n.Stop()
}

func (r *rig) step() {
	r.now += time.Millisecond
	arriving := r.mail
	r.mail = nil
	for _, l := range arriving {
		_, m, err := wire.Decode(l.datagram)
		if err != nil {
			r.t.Fatalf("member %d sent what does not decode: %v", l.from, err)
		}
		if n := r.nodes[l.to-1]; !n.paused {
			n.Receive(r.now, l.from, m)
		}
	}
	for _, n := range r.nodes {
		if n.paused {
			continue
		}
		if !n.diskHung {
			if job := n.log.TakeJob(); job != nil {
				n.log.Finished(r.now, job)
			}
		}
		n.Advance(r.now, n.wall+r.now.Milliseconds())
	}
}

func (r *rig) run(d time.Duration) {
	for end := r.now + d; r.now < end; {
		r.step()
	}
}

func (r *rig) until(what string, done func() bool) {
	r.t.Helper()
	for end := r.now + 5*time.Second; !done(); r.step() {
		if r.now > end {
			r.t.Fatalf("never: %s", what)
		}
	}
}

func (r *rig) request(from wire.SenderID, offset uint64, data string, reaches ...*node) {
	for _, n := range reaches {
		n.Receive(r.now, 0, &wire.Data{Sender: from, Offset: offset, Bytes: []byte(data)})
	}
}

func (n *node) entries() []*wire.Entry { return n.log.Cached(base+1, 1<<30) }

// expectCommitted compares each member's committed payloads, one for each record.
func (r *rig) expectCommitted(want ...string) {
	r.t.Helper()
	for _, n := range r.nodes {
		var got []string
		for _, e := range n.entries() {
			got = append(got, string(e.Payload))
		}
		if !slices.Equal(got, want) {
			r.t.Fatalf("%s has committed %q, want %q", n.replica.Name, got, want)
		}
	}
}

func (n *node) lastPassed() *wire.Token { return n.passed[len(n.passed)-1] }
