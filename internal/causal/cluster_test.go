package causal

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"
)

const (
	testGroup = 0x1122334455667788
	stepTime  = 5 * time.Millisecond
)

// cluster is gateways, the hub's membership, and a network that moves nothing by itself.
type cluster struct {
	t        testing.TB
	now      time.Duration
	version  Version
	members  []Member
	gateways []*gateway // the dead too
	flying   []packet
	sent     int                          // datagrams
	cut      func(from, to *gateway) bool // nil cuts nothing
}

type packet struct {
	from, to *gateway
	datagram []byte
}

type gateway struct {
	*Node
	c       *cluster
	id      ID
	dead    bool
	changes []Change // not applied yet
	heard   []string // bodies, and "gap:ID"
	syncs   []string
}

func addrOf(id ID) netip.AddrPort {
	return netip.AddrPortFrom(netip.MustParseAddr("192.0.2.1"), uint16(id))
}

func (g *gateway) Queue(to netip.AddrPort, datagram []byte) {
	g.c.sent++
	if i := slices.IndexFunc(g.c.gateways, func(h *gateway) bool { return h.id == ID(to.Port()) }); i >= 0 {
		g.c.flying = append(g.c.flying, packet{g, g.c.gateways[i], slices.Clone(datagram)})
	}
}

func (g *gateway) Deliver(e Event) { g.heard = append(g.heard, string(e.Body)) }

func (g *gateway) Gap(origin ID) { g.heard = append(g.heard, fmt.Sprint("gap:", origin)) }

func (g *gateway) Synced(round Round, partial bool) {
	g.syncs = append(g.syncs, fmt.Sprintf("round %d partial %v heard %d", round, partial, len(g.heard)))
}

// newCluster returns gateways that have found one another.
func newCluster(t testing.TB, size int) (*cluster, []*gateway) {
	c := &cluster{t: t}
	for range size {
		c.join()
	}
	c.run(50 * time.Millisecond)
	for _, g := range c.gateways {
		g.syncs = nil
	}
	return c, c.gateways
}

func (c *cluster) announce(change Change) {
	for _, g := range c.gateways {
		if g.isMember() {
			g.changes = append(g.changes, change)
		}
	}
}

func (g *gateway) isMember() bool {
	return slices.ContainsFunc(g.c.members, func(m Member) bool { return m.ID == g.id })
}

// admit adds a gateway, of which the others learn when they apply their changes.
func (c *cluster) admit() *gateway {
	c.version++
	g := &gateway{c: c, id: ID(c.version)}
	c.announce(Change{Version: c.version, Addr: addrOf(g.id)})
	c.members, c.gateways = append(c.members, Member{g.id, addrOf(g.id)}), append(c.gateways, g)
	var err error
	if g.Node, err = New(Config{testGroup, g.id, c.members, g, g}); err != nil {
		c.t.Fatal(err)
	}
	return g
}

func (c *cluster) expel(g *gateway) {
	c.version++
	c.members = slices.DeleteFunc(c.members, func(m Member) bool { return m.ID == g.id })
	c.announce(Change{Version: c.version, Removed: g.id})
}

func (g *gateway) applyChanges() {
	for _, change := range g.changes {
		if err := g.Apply(change); err != nil {
			g.c.t.Fatal(err)
		}
	}
	g.changes = nil
}

func (c *cluster) tellAll() {
	for _, g := range c.gateways {
		if !g.dead {
			g.applyChanges()
			g.Advance(c.now)
		}
	}
}

func (c *cluster) join() *gateway {
	g := c.admit()
	c.tellAll()
	return g
}

func (c *cluster) remove(gone ...*gateway) {
	for _, g := range gone {
		g.dead = true
		c.expel(g)
	}
	c.tellAll()
}

func (g *gateway) say(body string) { g.publish(Event{Body: []byte(body)}) }

func (g *gateway) publish(e Event) {
	g.c.t.Helper()
	if err := g.Publish(e); err != nil {
		g.c.t.Fatal(err)
	}
	g.Advance(g.c.now)
}

// take removes from the network what is on its way between two gateways.
func (c *cluster) take(from, to *gateway) (taken []packet) {
	c.flying = slices.DeleteFunc(c.flying, func(p packet) bool {
		if p.from == from && p.to == to {
			taken = append(taken, p)
		}
		return p.from == from && p.to == to
	})
	return taken
}

// hand delivers datagrams one by one, in the order given.
func (c *cluster) hand(packets ...packet) {
	for _, p := range packets {
		if !p.to.dead {
			p.to.Receive(c.now, addrOf(p.from.id), p.datagram)
			p.to.Advance(c.now)
		}
	}
}

func (c *cluster) pass(from, to *gateway) { c.hand(c.take(from, to)...) }

func (c *cluster) loseAll() { c.flying = nil }

func (c *cluster) isolate(g *gateway) {
	c.cut = func(from, to *gateway) bool { return from == g || to == g }
}

// run lets time pass on a network that loses only what is cut. It wakes nodes only at their deadlines.
func (c *cluster) run(d time.Duration) {
	for end := c.now + d; c.now < end; {
		c.now += stepTime
		arriving := c.flying
		c.flying = nil
		for _, p := range arriving {
			if c.cut == nil || !c.cut(p.from, p.to) {
				c.hand(p)
			}
		}
		for _, g := range c.gateways {
			if !g.dead && g.Deadline() <= c.now {
				g.Advance(c.now)
			}
		}
	}
}

func (g *gateway) expectHeard(want string) {
	g.c.t.Helper()
	if got := strings.Join(g.heard, " "); got != want {
		g.c.t.Fatalf("gateway %d heard %.200q, want %.200q", g.id, got, want)
	}
}

func (g *gateway) expectSyncs(want ...string) {
	g.c.t.Helper()
	if !slices.Equal(g.syncs, want) {
		g.c.t.Fatalf("gateway %d synced %q, want %q", g.id, g.syncs, want)
	}
}

// expectAtRest demands that the living hold nothing, remember no departure, and want no timer.
func (c *cluster) expectAtRest() {
	c.t.Helper()
	if problem := c.unrest(); problem != "" {
		c.t.Fatal(problem)
	}
}

func (c *cluster) unrest() string {
	for _, g := range c.gateways {
		if g.dead {
			continue
		}
		s := g.Status(c.now)
		if s.HeldBytes+s.RetainedBytes+s.Departed+len(g.inherited) > 0 || len(g.origins) != len(c.members) || g.Deadline() < c.now+time.Hour {
			return fmt.Sprintf("gateway %d is not at rest: %+v, %d origins, deadline %v", g.id, s, len(g.origins), g.Deadline())
		}
	}
	return ""
}
