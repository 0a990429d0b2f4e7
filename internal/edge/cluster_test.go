package edge

import (
	"bytes"
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/edge/memgroup"
	"github.com/groupserver/groupserver/internal/hub"
	"github.com/groupserver/groupserver/internal/service"
	"github.com/groupserver/groupserver/internal/side"
)

// cluster is gateways of one group. Datagrams between them wait on a cut link until a test lets them pass.
type cluster struct {
	t      *testing.T
	group  *memgroup.Group
	rigs   []*rig
	dead   map[*rig]bool
	cut    map[[2]*rig]bool
	flying []flight
	due    map[*rig]time.Duration
}

type flight struct {
	from, to *rig
	data     []byte
}

func newCluster(t *testing.T, size int) *cluster {
	n := &cluster{t: t, group: memgroup.New(hub.Options{}), dead: map[*rig]bool{}, cut: map[[2]*rig]bool{}, due: map[*rig]time.Duration{}}
	for i := range size {
		r := rigOn(t, n.group, service.SenderID(i+1))
		r.Introduce(side.Identity{Group: 1, ID: r.id, Addr: r.addr()}, fmt.Sprint(i))
		r.cluster, n.rigs = n, append(n.rigs, r)
	}
	return n
}

func (r *rig) addr() netip.AddrPort { return netip.AddrPortFrom(netip.IPv6Loopback(), uint16(r.id)) }

// run goes on until nothing moves. Like a real driver it advances an edge only when that is stirred or due.
func (n *cluster) run() {
	for moved := true; moved; {
		moved = false
		for _, r := range n.rigs {
			if n.dead[r] {
				continue
			}
			moved = moved || r.HasRequests() && !r.away
			if r.runAlone(); r.Stirred() || n.due[r] <= r.now {
				var batch side.Batch
				n.due[r], moved = r.Advance(r.now, &batch), true
				for to, data := range batch.All() {
					n.flying = append(n.flying, flight{r, n.rigs[to.Port()-1], bytes.Clone(data)})
				}
			}
		}
		n.flying = slices.DeleteFunc(n.flying, func(f flight) bool {
			if n.cut[[2]*rig{f.from, f.to}] {
				return false
			}
			if moved = true; !n.dead[f.to] {
				if err := f.to.ReceiveDatagram(f.to.now, f.from.addr(), f.data); err != nil {
					n.t.Fatal(err)
				}
			}
			return true
		})
	}
}

// wait lets time pass on all gateways, and in the group unless that is away.
func (n *cluster) wait(d time.Duration) {
	const step = 20 * time.Millisecond
	for range d / step {
		if !n.rigs[0].away {
			n.group.Advance(step)
		}
		for _, r := range n.rigs {
			r.now += step
			r.Tick(r.now)
		}
		n.run()
	}
}

func (n *cluster) setAway(away bool) {
	for _, r := range n.rigs {
		r.away = away
	}
	n.run()
}

func (n *cluster) sever(from, to *rig) { n.cut[[2]*rig{from, to}] = true }

func (n *cluster) mend() {
	clear(n.cut)
	n.run()
}
