package relay

import (
	"fmt"
	"net/netip"
	"time"

	"github.com/groupserver/groupserver/internal/service"
	"github.com/groupserver/groupserver/internal/timing"
	"github.com/groupserver/groupserver/internal/wire"
)

// Config connects a Node. No function may call the node.
type Config struct {
	Group wire.GroupID
	ID    service.SenderID
	// Queue sends a datagram of at most wire.MaxEncoded bytes, which is valid only during the call.
	Queue func(to netip.AddrPort, datagram []byte)
	// Tell sends the group a request that wants no answer, in the gateway's stream.
	Tell func(request []byte)
	// Busy, which may be nil, reports that earlier requests have yet to leave. Reports then wait.
	Busy func() bool
}

// Node is one gateway's side, for as long as it keeps its identity. Calls must not overlap.
type Node struct {
	cfg Config

	epoch    uint64
	branch   branch // begins with this node
	isRoot   bool
	arriving arrivingPlan

	feed     feed
	links    []*link // in the order in which they are served
	upstream upstream
	reporter reporter
	merge    merge
	overview overview

	wake     timing.Alarm
	counters Counters
	scratch  []byte
}

// NewNode returns a node that passes the group's output through until a plan reaches it.
func NewNode(cfg Config) *Node { return &Node{cfg: cfg} }

// Receive takes a datagram for which IsDatagram holds.
func (n *Node) Receive(now time.Duration, from netip.AddrPort, b []byte) {
	d, err := decodeDatagram(b)
	if err != nil || d.group != n.cfg.Group || d.to != n.cfg.ID {
		n.counters.Rejected++
		return
	}
	if d.kind == datagramAck {
		if l := findLink(n.links, d.from); l != nil {
			n.onAck(now, l, &d.ack)
		}
		return
	}
	n.upstream.hear(now, d.from, from, len(d.data))
	if n.feed.raiseFloor(d.floor); d.kind == datagramPlan {
		n.onPlanPart(&d)
	} else {
		n.onFeed(d.offset, d.data)
	}
}

// Passes reports whether the group's next output may go straight to the edge, without FromGroup and Next.
func (n *Node) Passes(output []byte) bool {
	return len(n.merge.waiting) == 0 && (len(output) == 0 || output[0] != marker)
}

// FromGroup takes the group's next output, and keeps it. After an error the order of
// what follows is unknown, and the gateway must register anew.
func (n *Node) FromGroup(output []byte) error {
	if len(output) == 0 || output[0] != marker {
		n.merge.push(note{data: output})
		return nil
	}
	note, err := decodeNote(output)
	switch {
	case err != nil:
		return fmt.Errorf("a note from the relay tree: %w", err)
	case note.kind == notePlan:
		n.feed.raiseFloor(note.offset)
		n.adopt(note.epoch, note.branch, true)
	case note.kind == noteStatus:
		return n.overview.take(note.data)
	case note.kind == noteFeed:
		n.feed.raiseFloor(note.floor)
		n.onFeed(note.offset, note.data)
	default:
		n.merge.push(note)
	}
	return nil
}

func (n *Node) onFeed(offset uint64, data []byte) {
	if !n.feed.put(offset, data) {
		n.counters.Damaged++
	}
}

// Advance sends what is due. Call it after inputs and Next, and at the Deadline.
func (n *Node) Advance(now time.Duration) {
	if overslept := now - n.wake.At(); overslept > pauseSlack {
		for _, l := range n.links {
			l.excuse(overslept)
		}
	}
	n.wake = timing.Alarm{}
	n.judgeLinks(now)
	for _, l := range n.links {
		n.serve(now, l)
	}
	s := n.standing(now)
	n.acknowledge(now, s)
	n.report(now, s)
	n.askToFollow(now)
	n.feed.trim(n.merge.neededFrom(n.feed.floor))
}

// Deadline is when to call Advance again, or timing.Never. An idle tree has none.
func (n *Node) Deadline() time.Duration { return n.wake.At() }

// wakeAt has Advance called at a time, if that is yet to come.
func (n *Node) wakeAt(now, at time.Duration) {
	if at > now && at < timing.Never {
		n.wake.Set(at)
	}
}

func (n *Node) progress() progress { return progress{n.epoch, n.feed.checked.End()} }

func (n *Node) send(to service.SenderID, addr netip.AddrPort, d *datagram) {
	d.group, d.from, d.to, d.floor = n.cfg.Group, n.cfg.ID, to, n.feed.floor
	n.scratch = d.encode(n.scratch)
	n.counters.SentBytes += uint64(len(n.scratch))
	n.cfg.Queue(addr, n.scratch)
}
