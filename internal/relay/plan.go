package relay

import (
	"github.com/groupserver/groupserver/internal/stream"
	"github.com/groupserver/groupserver/internal/wire"
)

// arrivingPlan puts a node's branch together. Every ancestor sends the same bytes for one epoch.
type arrivingPlan struct {
	epoch uint64
	inbox stream.Inbox
}

func (n *Node) onPlanPart(d *datagram) {
	a := &n.arriving
	if d.epoch <= n.epoch || d.epoch < a.epoch {
		return
	}
	if d.epoch > a.epoch {
		*a = arrivingPlan{epoch: d.epoch}
	}
	if a.inbox.Put(d.offset, d.data); a.inbox.Whole() < d.size {
		return
	}
	r := wire.NewReader(a.inbox.Slice(0, d.size))
	b := readBranch(&r)
	if *a = (arrivingPlan{}); r.Finish() != nil {
		n.counters.Rejected++
		return
	}
	n.adopt(d.epoch, b, false)
}

// adopt takes up a newer plan.
func (n *Node) adopt(epoch uint64, b branch, isRoot bool) {
	if epoch > n.epoch && b[0].id == n.cfg.ID {
		n.epoch, n.branch, n.isRoot = epoch, b, isRoot
		n.relink()
	}
}
