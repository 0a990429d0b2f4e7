package causal

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/groupserver/groupserver/internal/timing"
)

// Version counts the changes of the membership, from 1.
type Version uint64

// ID names a gateway by the Version that admitted it. So a node needs no record of the dead: an id
// above its version is a newcomer's, and any other that it does not know has left for good.
type ID uint64

// Member is a gateway that takes part.
type Member struct {
	ID   ID
	Addr netip.AddrPort
}

// Change removes a gateway, or else admits one, whose ID is then the Version.
type Change struct {
	Version Version
	Removed ID
	Addr    netip.AddrPort // of the one admitted
}

var errCrowded = fmt.Errorf("causal: more than %d gateways", MaxGateways)

// peer is another member, or a newcomer that has spoken before the group named it.
type peer struct {
	id     ID
	addr   netip.AddrPort
	origin *origin

	// What it has of this gateway's stream.
	sent, confirmed offset
	owesSince       time.Duration // since when it has lacked some of that and confirmed none
	probe           retry

	// What this gateway has yet to confirm of its stream.
	unconfirmed int
	confirmAt   timing.Alarm

	finished Version
	answered Round
	inquiry  retry
}

// Apply takes the group's next change. After an error the node and the group no longer agree: drop the node.
func (n *Node) Apply(c Change) error {
	switch {
	case c.Version != n.version+1:
		return fmt.Errorf("causal: change %d does not follow %d", c.Version, n.version)
	case c.Removed == 0:
		return n.admit(Member{ID(c.Version), c.Addr})
	case n.isNewcomer(c.Removed) || n.peer(c.Removed) == nil:
		return fmt.Errorf("causal: change %d removes gateway %d, which is no peer", c.Version, c.Removed)
	}
	n.version = c.Version
	n.dropPeer(ID(c.Version)) // Whatever passed for a newcomer of this number was none.
	n.dropOrigin(ID(c.Version))
	n.dropPeer(c.Removed)
	n.countMembers(n.members - 1)
	n.beginDeparture(n.origin(c.Removed))
	return nil
}

func (n *Node) admit(m Member) error {
	if n.members == MaxGateways {
		return errCrowded
	}
	n.version++
	n.countMembers(n.members + 1)
	o := n.origin(m.ID)
	if o == nil {
		o = n.addOrigin(m.ID)
	}
	if n.peer(m.ID) == nil {
		n.addPeer(m, o)
	}
	return nil
}

func (n *Node) countMembers(members int) {
	n.members, n.share = members, min(maxShare, retainedByAll/members)
}

func (n *Node) isNewcomer(id ID) bool { return Version(id) > n.version }

// meetOrigin is origin, but takes a newcomer on trust. The group may have lost its majority
// before this node heard of the admission, and events must flow all the same.
func (n *Node) meetOrigin(id ID) *origin {
	o := n.origin(id)
	if o == nil && n.isNewcomer(id) && len(n.origins)-n.members-len(n.departed) < MaxGateways {
		o = n.addOrigin(id)
	}
	return o
}

// meetPeer is the same for a gateway that has spoken.
func (n *Node) meetPeer(id ID) *peer {
	p := n.peer(id)
	if p == nil && n.isNewcomer(id) {
		if o := n.meetOrigin(id); o != nil {
			p = n.addPeer(Member{ID: id}, o)
		}
	}
	return p
}

func (n *Node) findOrigin(id ID) (int, bool) {
	return slices.BinarySearchFunc(n.origins, id, func(o *origin, id ID) int { return cmp.Compare(o.id, id) })
}

func (n *Node) findPeer(id ID) (int, bool) {
	return slices.BinarySearchFunc(n.peers, id, func(p *peer, id ID) int { return cmp.Compare(p.id, id) })
}

func (n *Node) origin(id ID) *origin {
	if i, found := n.findOrigin(id); found {
		return n.origins[i]
	}
	return nil
}

func (n *Node) peer(id ID) *peer {
	if i, found := n.findPeer(id); found {
		return n.peers[i]
	}
	return nil
}

func (n *Node) addOrigin(id ID) *origin {
	o := &origin{id: id, holder: id}
	i, _ := n.findOrigin(id)
	n.origins = slices.Insert(n.origins, i, o)
	return o
}

func (n *Node) addPeer(m Member, o *origin) *peer {
	// It has nothing to deliver of those that left before it joined.
	p := &peer{id: m.ID, addr: m.Addr, origin: o, finished: Version(m.ID), owesSince: timing.Never}
	i, _ := n.findPeer(m.ID)
	n.peers = slices.Insert(n.peers, i, p)
	return p
}

func (n *Node) dropOrigin(id ID) {
	if i, found := n.findOrigin(id); found {
		n.origins = slices.Delete(n.origins, i, i+1)
	}
}

func (n *Node) dropPeer(id ID) {
	if i, found := n.findPeer(id); found {
		n.peers = slices.Delete(n.peers, i, i+1)
	}
}

// anyPeer needs there to be one.
func (n *Node) anyPeer() *peer { return n.peers[n.random.IntN(len(n.peers))] }
