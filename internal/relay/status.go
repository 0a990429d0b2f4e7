package relay

import (
	"time"

	"github.com/groupserver/groupserver/internal/service"
)

// TreeStatus is the tree as the group sees it.
type TreeStatus struct {
	Epoch uint64           // counts plans; zero until the tree starts
	Root  service.SenderID // zero for none
	// Of the Members, Relays have children, Followers take broadcasts from the feed,
	// Shaky ones are on probation, and Down ones were lost and have not come back.
	Members, Relays, Followers, Shaky, Down int
	// Steps is how many sends in a row bring a message from the root to all.
	Steps int
	// FeedBytes counts all that was broadcast, and Unconfirmed what some member may still lack.
	FeedBytes   uint64
	Unconfirmed int
}

// status describes the tree.
func (t *Tree) status(now time.Duration) TreeStatus {
	s := TreeStatus{Epoch: t.epoch, Root: t.root.id, Members: len(t.seats), FeedBytes: t.feed.End(), Unconfirmed: t.feed.Len()}
	if t.epoch > 0 {
		s.Relays, s.Steps = relayCount(s.Members), steps(s.Members)
	}
	for _, m := range t.seats {
		if m.follows() {
			s.Followers++
		}
		switch t.fitness(now, m) {
		case shaky:
			s.Shaky++
		case down:
			s.Down++
		}
	}
	return s
}

// Counters are what a node has done since it was made.
type Counters struct {
	Delivered uint64 // broadcast messages
	Missed    uint64 // holes that the edge had to read from the group
	Damaged   uint64 // entries that failed their checksum, and were fetched again
	Rejected  uint64 // datagrams that were malformed, or meant for another
	Late      uint64 // times that a child fell late
	SentBytes uint64 // in datagrams
}

// NodeStatus is one gateway's part in the tree.
type NodeStatus struct {
	Epoch           uint64 // of its plan; zero for none
	Root, Following bool
	Parent          service.SenderID // the last one heard; zero for the root
	// Below counts the others in its branch. It feeds Children of them itself, of which LateChildren are late.
	Below, Children, LateChildren int
	// Retained is the bytes of the feed that it holds, and Waiting those of direct messages that wait for the feed.
	Retained, Waiting int
	Counters
}

// Status describes the node.
func (n *Node) Status() NodeStatus {
	s := NodeStatus{
		Epoch: n.epoch, Root: n.isRoot, Following: n.merge.following,
		Below: max(len(n.branch)-1, 0), Children: len(n.links),
		Retained: n.feed.checked.Len(), Waiting: n.merge.waitingBytes, Counters: n.counters,
	}
	if parents := n.upstream.parents; len(parents) > 0 && !n.isRoot {
		s.Parent = parents[len(parents)-1].id
	}
	for _, l := range n.links {
		if l.late {
			s.LateChildren++
		}
	}
	return s
}
