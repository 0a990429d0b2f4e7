package causal

import "time"

// Counters only rise.
type Counters struct {
	Published uint64
	Delivered uint64 // this gateway's own events too
	HeldBack  uint64 // events that were next from their gateway, and had to wait for another's
	Resends   uint64 // events that were dropped because their request had been delivered
	Gaps      uint64
	Repairs   uint64 // datagrams that asked for missing bytes
	Refused   uint64 // datagrams that were damaged, from no member, or for another gateway
}

// Status is what a gateway shows in its status and metrics.
type Status struct {
	Counters
	Version  Version
	Gateways int // members, this one too
	Stalled  int // peers that have long confirmed nothing of what they lack
	Departed int // gateways that have left and are still in the clock

	HeldEvents    int // whole events in the hold-back queue
	HeldBytes     int // those, and the first part of any next one
	RetainedBytes int // delivered here, and kept for others
	UnstableBytes int // the part of that which this gateway has published
}

// Status takes time in proportion to the gateways and the held events.
func (n *Node) Status(now time.Duration) Status {
	s := Status{
		Counters: n.counters, Version: n.version, Gateways: n.members,
		Departed: len(n.departed), UnstableBytes: n.own.log.Len(),
	}
	for _, p := range n.peers {
		if p.stalled(now) {
			s.Stalled++
		}
	}
	for _, o := range n.origins {
		s.HeldBytes += int(o.end() - o.done)
		s.RetainedBytes += int(uint64(o.done) - o.log.Start())
		for at := o.done; ; s.HeldEvents++ {
			_, _, size := o.frameAt(at)
			if size <= 0 {
				break
			}
			at += offset(size)
		}
	}
	return s
}
