package voting

import (
	"slices"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/link"
	"github.com/groupserver/groupserver/internal/logstate"
	"github.com/groupserver/groupserver/internal/wire"
)

// Alice's output goes from the first seat of a view of one, two or three, and so does bob's.
const alice, bob wire.SenderID = 6, 12

// node is a voter and a courier, with a fake service and link.
type node struct {
	link.Link
	*Voter
	courier *Courier
	digest  wire.Digest
	sent    []wire.Output
}

func (n *node) ToSender(_ wire.SenderID, m wire.Message) {
	o := *m.(*wire.Output)
	o.Bytes = slices.Clone(o.Bytes)
	n.sent = append(n.sent, o)
}

type rig struct {
	t          *testing.T
	now        time.Duration
	nodes      []*node
	view       *wire.View
	token      *wire.Token
	checkpoint wire.Index
}

// newRig has a roster of so many replicas, and a view of the first few.
func newRig(t *testing.T, roster, members int) *rig {
	r := &rig{t: t, view: &wire.View{}}
	for id := range wire.ReplicaID(max(roster, members)) {
		n := &node{}
		n.courier = NewCourier(id+1, n, &logstate.State{Senders: []logstate.Sender{{ID: alice}, {ID: bob}}})
		n.Voter = NewVoter(id+1, wire.Outcome{}, n.courier)
		r.nodes = append(r.nodes, n)
	}
	r.view.Roster.Replicas = replicas(roster)
	r.install(members)
	return r
}

func replicas(count int) (list []wire.Replica) {
	for id := range wire.ReplicaID(count) {
		list = append(list, wire.Replica{ID: id + 1})
	}
	return list
}

func (r *rig) install(members int) {
	r.view, r.token = &wire.View{Roster: r.view.Roster, Members: replicas(members)}, &wire.Token{}
	for _, n := range r.nodes[:members] {
		n.Enter(r.view)
		n.courier.Enter(r.now, r.view)
	}
}

// execute has each node run one record for each of its letters, which is that record's output to alice.
func (r *rig) execute(letters ...string) {
	for i, n := range r.nodes[:len(letters)] {
		for _, letter := range []byte(letters[i]) {
			index := n.executed() + 1
			n.digest[index] = letter
			state := n.digest
			n.Executed(r.now, []wire.Outcome{{
				Verdict: wire.Verdict{Index: index, Digest: n.digest}, Pos: 10 * uint64(index), State: &state,
				Outputs: []wire.Output{{Sender: alice, Offset: uint64(index - 1), Bytes: []byte{letter}}},
			}})
		}
	}
}

// run passes the token once a millisecond.
func (r *rig) run(d time.Duration) {
	members := r.nodes[:len(r.view.Members)]
	for end := r.now + d; r.now < end; r.now += time.Millisecond {
		r.token.Hop++
		holder := members[int(r.token.Hop)%len(members)]
		holder.courier.Board(r.token)
		holder.Board(r.token, r.checkpoint)
		for _, n := range members {
			n.Heard(r.now, r.token)
			n.courier.Receive(r.now, r.token)
			n.courier.Advance(r.now)
		}
	}
}

// expectSent compares what alice can put together from each node's datagrams.
func (r *rig) expectSent(want ...string) {
	r.t.Helper()
	for i, n := range r.nodes[:len(want)] {
		var got []byte
		for _, o := range n.sent {
			if o.Sender == alice {
				got = append(got, make([]byte, max(0, int(o.Offset)+len(o.Bytes)-len(got)))...)
				copy(got[o.Offset:], o.Bytes)
			}
		}
		if string(got) != want[i] {
			r.t.Fatalf("node %d has sent %q, want %q", i, got, want[i])
		}
	}
}

// expectRestoring compares the nodes that must return to their snapshot.
func (r *rig) expectRestoring(reason wire.Reason, want ...int) {
	r.t.Helper()
	for i, n := range r.nodes {
		if fault, must := n.MustRestore(r.now); must != slices.Contains(want, i) || must && fault.Reason != reason {
			r.t.Fatalf("node %d must restore: %v, for %+v", i, must, fault)
		}
	}
}
