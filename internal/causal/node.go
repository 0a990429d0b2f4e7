package causal

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/groupserver/groupserver/internal/timing"
	"github.com/groupserver/groupserver/internal/wire"
)

// Network is the part of link.Network that a Node needs.
type Network interface {
	// Queue copies a datagram, to be sent when the current step ends.
	Queue(to netip.AddrPort, datagram []byte)
}

// Listener hears a Node's output, in order, from within its methods. It must not call the Node.
type Listener interface {
	// Deliver gives the next event, this gateway's own too. Its body is valid during the call.
	Deliver(e Event)
	// Gap says that events of a gateway, on any channel, may be missing here for good, and so may
	// lost ones that only they told of. It comes before every event that follows from them.
	Gap(origin ID)
	// Synced ends a round of Sync. If partial, some gateway or event could not be reached in time.
	Synced(round Round, partial bool)
}

// Config connects a Node.
type Config struct {
	Group    wire.GroupID
	Self     ID
	Members  []Member // as they stood when Self was admitted, Self included
	Network  Network
	Listener Listener
}

// Node is one gateway's part in causal channels, for as long as it is a member. Calls must not overlap.
type Node struct {
	group    wire.GroupID
	network  Network
	listener Listener
	random   *rand.Rand // chooses peers
	wake     timing.Alarm
	scratch  []byte

	own      *origin
	origins  []*origin // by id: own, those of peers, and the departed
	peers    []*peer   // by id
	departed []*origin // in the order in which they left
	// inherited is what delivered events said of gateways that left before this one joined.
	inherited clock

	version     Version // the last change that was applied
	lastRemoval Version
	finished    Version // this node has delivered all that it will of those that had left by then
	retired     Version // so has every member, and they are in no clock any more
	members     int
	share       int // bytes of its own stream that this gateway may have everybody retain

	gossipAt timing.Alarm
	sync     syncState
	requests lastRequests
	counters Counters
}

// New returns a node that begins its first round of Sync when it is advanced.
func New(cfg Config) (*Node, error) {
	n := &Node{
		group: cfg.Group, network: cfg.Network, listener: cfg.Listener,
		random:  rand.New(rand.NewPCG(uint64(cfg.Group), uint64(cfg.Self))),
		version: Version(cfg.Self), finished: Version(cfg.Self), sync: syncState{wanted: true},
	}
	if len(cfg.Members) > MaxGateways {
		return nil, errCrowded
	}
	for _, m := range cfg.Members {
		if m.ID == 0 || m.ID > cfg.Self || n.origin(m.ID) != nil {
			return nil, fmt.Errorf("causal: gateway %d is listed twice, or was not admitted before %d", m.ID, cfg.Self)
		}
		if o := n.addOrigin(m.ID); m.ID == cfg.Self {
			n.own = o
		} else {
			n.addPeer(m, o)
		}
	}
	if n.own == nil {
		return nil, errors.New("causal: this gateway is not among the members")
	}
	n.countMembers(len(cfg.Members))
	return n, nil
}

// Receive takes a datagram, and keeps no reference to it.
func (n *Node) Receive(now time.Duration, from netip.AddrPort, datagram []byte) {
	h, m, err := decode(datagram)
	var p *peer
	if err == nil && h.group == n.group && h.to == n.own.id {
		p = n.meetPeer(h.from)
	}
	if p == nil {
		n.counters.Refused++
		return
	}
	p.addr = from // It is the one that works, where a host has several.
	p.finished = max(p.finished, h.finished)
	n.retire(h.retired) // First, since the clocks in this datagram may leave those gateways out.
	switch m := m.(type) {
	case chunk:
		n.onChunk(now, p, m)
	case want:
		n.onWant(p, m)
	case report:
		n.onReport(now, p, h, m)
	}
}

// Advance does all that the inputs so far, and the time, call for. It looks at every
// member, so call it after a batch of other calls, not after each.
func (n *Node) Advance(now time.Duration) {
	n.wake = timing.Alarm{}
	n.deliverReady()
	n.settleDepartures()
	n.advanceSync(now)
	n.raiseOwnFloor(now)
	for _, p := range n.peers {
		n.push(now, p)
		n.confirm(now, p)
		n.inquire(now, p)
	}
	for _, o := range n.origins {
		n.repair(now, o)
	}
	n.gossip(now)
}

// Deadline is when Advance must next be called. It is timing.Never once all is stable.
func (n *Node) Deadline() time.Duration { return n.wake.At() }

func (n *Node) send(to *peer, m message) {
	n.scratch = encode(n.scratch, header{n.group, n.own.id, to.id, n.version, n.finished, n.retired}, m)
	n.network.Queue(to.addr, n.scratch)
}
