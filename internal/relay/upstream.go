package relay

import (
	"net/netip"
	"slices"
	"time"

	"github.com/groupserver/groupserver/internal/service"
	"github.com/groupserver/groupserver/internal/timing"
	"github.com/groupserver/groupserver/internal/wire"
)

// upstream answers whoever feeds a node. That is several while a relay is bypassed or a plan spreads.
type upstream struct {
	parents []parent // the one heard last is last
	serial  uint64
	last    standing

	gapFrom  uint64        // the first missing byte, when gapTries was last zero
	gapAt    time.Duration // when to ask for holes; zero without one
	gapTries int
}

type parent struct {
	id      service.SenderID
	addr    netip.AddrPort
	heardAt time.Duration
	unacked int
	ackAt   timing.Alarm
}

func (u *upstream) hear(now time.Duration, id service.SenderID, addr netip.AddrPort, size int) {
	p := parent{id: id}
	if i := slices.IndexFunc(u.parents, func(p parent) bool { return p.id == id }); i >= 0 {
		p = u.parents[i]
		u.parents = slices.Delete(u.parents, i, i+1)
	} else if len(u.parents) == maxParents {
		u.parents = slices.Delete(u.parents, 0, 1)
	}
	p.addr, p.heardAt, p.unacked = addr, now, p.unacked+size
	if p.ackAt.Set(now + ackDelay); p.unacked >= ackBytes {
		p.ackAt.Set(now)
	}
	u.parents = append(u.parents, p)
}

func (n *Node) acknowledge(now time.Duration, s standing) {
	u := &n.upstream
	news, missing := !s.equal(u.last), n.holesDue(now)
	u.last = s
	for i := range u.parents {
		p := &u.parents[i]
		if current := now-p.heardAt < parentLasts; current && len(missing) > 0 {
			p.ackAt.Set(now)
		} else if current && news {
			p.ackAt.Set(now + ackDelay)
		}
		if p.ackAt.Rings(now) {
			u.serial, p.unacked = u.serial+1, 0
			n.send(p.id, p.addr, &datagram{kind: datagramAck, ack: ack{
				serial: u.serial, standing: s, received: n.feed.inbox.Whole(),
				plan: progress{n.arriving.epoch, n.arriving.inbox.Whole()}, missing: missing,
			}})
		}
		n.wakeAt(now, p.ackAt.At())
	}
}

// holesDue returns the holes in the feed if it is time to ask for them, which is ever less often while none is filled.
func (n *Node) holesDue(now time.Duration) (holes []wire.Span) {
	u, inbox := &n.upstream, &n.feed.inbox
	if inbox.Whole() == inbox.End() || len(u.parents) == 0 || now-u.parents[len(u.parents)-1].heardAt >= parentLasts {
		u.gapAt, u.gapTries = 0, 0
		return nil
	}
	if u.gapFrom != inbox.Whole() {
		u.gapFrom, u.gapTries = inbox.Whole(), 0
	}
	if passed(u.gapAt, now) {
		holes, u.gapAt, u.gapTries = inbox.Missing(inbox.End()), 0, u.gapTries+1
	}
	if u.gapAt == 0 {
		u.gapAt = now + timing.Doubled(gapDelay, u.gapTries, maxGapDelay)
	}
	n.wakeAt(now, u.gapAt)
	return holes
}
