package relay

import (
	"net/netip"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/service"
)

func numbered(n int) branch {
	b := make(branch, n)
	for i := range b {
		b[i] = seat{id: service.SenderID(i + 1), addr: hostAddr(i)}
	}
	return b
}

func TestTheArithmeticMatchesAWalkOfTheTree(t *testing.T) {
	for n := 1; n <= 130; n++ {
		seen, last, relays := map[service.SenderID]int{}, 0, 0
		var walk func(b branch, step int)
		walk = func(b branch, step int) {
			seen[b[0].id]++
			if last = max(last, step); len(b) > 1 {
				relays++
			}
			if len(b) > 1 != (int(b[0].id) <= relayCount(n)) {
				t.Fatalf("of %d, seat %d has a branch of %d", n, b[0].id-1, len(b))
			}
			for child := range b.children() {
				step++
				walk(child, step)
			}
		}
		if walk(numbered(n), 0); len(seen) != n || last != steps(n) || 2*relays > n {
			t.Fatalf("of %d, %d are reached in %d steps by %d relays", n, len(seen), last, relays)
		}
	}
}

func TestTheTreeStartsAtTheThresholdAndEndsWithItsLastMember(t *testing.T) {
	w := newWorld(t, 1, threshold-1)
	w.stream(2, time.Second)
	if w.expectIdle(); w.tree.status(w.now) != (TreeStatus{Members: threshold - 1}) {
		t.Errorf("%+v", w.tree.status(w.now))
	}
	w.start(hostAddr(threshold))
	w.stream(50, 20*ms)
	w.expectDelivered()
	w.expectFollowers(threshold)
	root, leaf := w.seated(0).node.Status(), w.seated(7).node.Status()
	if !root.Root || root.Children != 3 || root.Below != 7 || leaf.Parent != w.seated(3).id || !leaf.Following || leaf.Delivered == 0 {
		t.Errorf("the root has %+v, and a leaf %+v", root, leaf)
	}
	for _, g := range w.gateways {
		w.kill(g)
	}
	w.publish(100)
	w.run(time.Minute)
	w.expectIdle()
}

func TestProbationOutlivesARestartAndDoubles(t *testing.T) {
	w := settled(t, 16)
	g := w.seated(1)
	for _, probation := range []time.Duration{firstProbation, 2 * firstProbation} {
		w.kill(g)
		w.run(11 * time.Second)
		g = w.start(g.addr)
		m := w.tree.members[g.id]
		if w.tree.fitness(w.now+probation-1, m) != shaky || w.tree.fitness(w.now+probation, m) != steady {
			t.Errorf("its probation is not %v", probation)
		}
	}
	// As the tree doubles, its seat becomes a relay's.
	for host := range 17 {
		w.start(hostAddr(100 + host))
	}
	if w.run(time.Second); w.relays(g) || g.node.Status().Children > 0 {
		t.Error("it relays")
	}
	if r := w.tree.churn.recent(w.now+strikeLasts, w.tree.members[g.id].name); r.strikes > 0 {
		t.Error("its strikes are never forgotten")
	}
}

type nowhere struct{}

func (nowhere) Send(service.SenderID, []byte) {}

func TestTheGroupsBounds(t *testing.T) {
	tree := NewTree()
	addr := netip.MustParseAddrPort("[2001:db8::1]:65535")
	for i := range maxMembers + 1 {
		tree.Join(0, noOffset-service.SenderID(i), nil, addr)
		tree.churn.strike(time.Duration(i/2), uint64(i))
	}
	if _, kept := tree.churn[0]; kept || len(tree.churn) != maxRecords || len(tree.seats) != maxMembers {
		t.Errorf("%d records and %d members", len(tree.churn), len(tree.seats))
	}
	if size := len(tree.seats[0].seat.appendTo(nil)); size*maxMembers >= maxBranchBytes {
		t.Errorf("a seat takes %d bytes", size)
	}
	if tree.Worthwhile(maxMembers/maxBystanders-1) || !tree.Worthwhile(maxMembers/maxBystanders) {
		t.Error("bystanders are not weighed")
	}
	tree.Tick(planEvery, nowhere{})
	for range 9 {
		tree.Broadcast(planEvery, make([]byte, MaxMessage), nowhere{})
	}
	if fed := tree.root.fed - tree.feed.Start(); tree.feed.Len() > maxRetained || fed > rootWindow+maxEntryBody {
		t.Errorf("%d bytes are retained, and %d fed", tree.feed.Len(), fed)
	}
}

func loneNode() *Node {
	return NewNode(Config{Group: 7, ID: 1, Queue: func(netip.AddrPort, []byte) {}, Tell: func([]byte) {}})
}

func give(t *testing.T, n *Node, note note) {
	t.Helper()
	if err := n.FromGroup(note.encode(nil)); err != nil {
		t.Fatal(err)
	}
}

func TestANodesLinksFaultsAndParentsAreBounded(t *testing.T) {
	n := loneNode()
	give(t, n, note{kind: notePlan, epoch: 1, branch: numbered(1024)})
	now := time.Duration(0)
	for ; now < 3*time.Second; now += pauseSlack {
		n.Advance(now)
	}
	if s := n.standing(now); len(n.links) > maxLinks || len(n.links) < maxLinks/2 || len(s.faults) != maxFaults || !s.faults[maxFaults-1].lost {
		t.Errorf("%d links, and faults %v", len(n.links), s.faults)
	}
	for from := range service.SenderID(2 * maxParents) {
		n.Receive(now, hostAddr(0), (&datagram{kind: datagramFeed, group: 7, from: from + 2, to: 1}).encode(nil))
	}
	if len(n.upstream.parents) != maxParents {
		t.Errorf("%d parents", len(n.upstream.parents))
	}
}

func TestDirectMessagesWaitOnlyUpToTheirBound(t *testing.T) {
	n := loneNode()
	give(t, n, note{kind: noteFollow})
	for n.Status().Waiting <= maxWaiting {
		if d, ok := n.Next(); ok {
			t.Fatalf("it did not wait: %v", d.Missed)
		}
		give(t, n, note{kind: noteMessage, offset: 50, data: make([]byte, 1<<20)})
	}
	first, _ := n.Next()
	if second, _ := n.Next(); !first.Missed || len(second.Message) != 1<<20 {
		t.Errorf("missed: %v, and then %d bytes", first.Missed, len(second.Message))
	}
}

func TestTheFeedWaitsOnlyUpToItsBound(t *testing.T) {
	n := loneNode()
	give(t, n, note{kind: noteFollow})
	blocked := entry{turns: []turn{{id: 1, count: 2}}, message: make([]byte, MaxMessage)}
	for offset := uint64(0); offset < maxUndelivered+MaxMessage; offset = n.feed.checked.End() {
		give(t, n, note{kind: noteFeed, offset: offset, floor: offset, data: blocked.encode(nil, offset)})
		if _, ok := n.Next(); ok {
			t.Fatal("it did not wait for its turn")
		}
		if n.Advance(0); n.Status().Retained > maxUndelivered {
			t.Fatalf("%+v", n.Status())
		}
	}
	give(t, n, note{kind: noteMessage, offset: n.feed.checked.End()})
	if d, _ := n.Next(); !d.Missed {
		t.Error("the hole is silent")
	}
}

func TestDatagramsForOthersAreRejected(t *testing.T) {
	n, data := loneNode(), entry{}.encode(nil, 0)
	n.Receive(0, hostAddr(0), (&datagram{kind: datagramFeed, group: 8, from: 2, to: 1, data: data}).encode(nil))
	n.Receive(0, hostAddr(0), (&datagram{kind: datagramFeed, group: 7, from: 2, to: 3, data: data}).encode(nil))
	n.Receive(0, hostAddr(0), []byte(magic))
	if s := n.Status(); s.Rejected != 3 || s.Retained > 0 {
		t.Errorf("%+v", s)
	}
}
