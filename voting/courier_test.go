package voting

import (
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/wire"
)

func decided(t *testing.T) *rig {
	r := newRig(t, 3, 3)
	r.execute("xy", "xy", "xy")
	r.run(moment)
	return r
}

func (r *rig) forgetSent() {
	for _, n := range r.nodes {
		n.sent = nil
	}
}

func TestRule15OutputGoesFromThePreferredMember(t *testing.T) {
	r := newRig(t, 3, 3)
	for _, n := range r.nodes {
		n.courier.Receive(r.now, &wire.Hello{Sender: alice, Prefers: 3})
	}
	r.execute("x", "x", "x")
	r.run(moment)
	r.expectSent("", "", "x")
}

func TestRule19ReceiptReachesAllMembersOnTheToken(t *testing.T) {
	r := decided(t)
	r.nodes[0].courier.Receive(r.now, &wire.Receipt{Sender: alice, Received: 2})
	r.forgetSent()
	r.run(time.Second)
	r.expectSent("", "", "")
}

func TestRule19MembersTakeOverInTurnAndResendsAreBounded(t *testing.T) {
	r := decided(t)
	r.expectSent("xy", "", "")
	r.run(takeoverAfter)
	r.expectSent("xy", "xy", "")
	r.run(takeoverAfter)
	r.expectSent("xy", "xy", "xy")
	r.run(10 * time.Second)
	for i, n := range r.nodes {
		if len(n.sent) != 1+maxResends || n.courier.OutputEnd(alice) != 2 {
			t.Errorf("node %d has sent %d times, and reports %d bytes", i, len(n.sent), n.courier.OutputEnd(alice))
		}
	}

	// The sender then asks through the log, which gives the same bytes as new output.
	r.forgetSent()
	r.nodes[0].courier.post(r.now, []wire.Output{{Sender: alice, Bytes: []byte("xy")}})
	r.run(moment)
	r.expectSent("xy")
}

func TestRule19DeadDestinationHoldsUpNoOther(t *testing.T) {
	r := newRig(t, 1, 1)
	r.nodes[0].courier.post(r.now, []wire.Output{{Sender: bob, Bytes: make([]byte, 1<<20)}})
	r.run(moment)
	r.execute("x")
	r.run(time.Millisecond)
	r.expectSent("x")
}

func TestRule15ReplaySendsNothing(t *testing.T) {
	r := newRig(t, 1, 1)
	courier := r.nodes[0].courier
	courier.Skip([]wire.Output{{Sender: alice, Offset: 5, Bytes: []byte("old")}})
	r.run(moment)
	if r.expectSent(""); courier.OutputEnd(alice) != 8 {
		t.Errorf("the output ends at %d, want 8", courier.OutputEnd(alice))
	}
}
