package sender

import (
	"net/netip"
	"slices"
	"time"

	"github.com/groupserver/groupserver/internal/stream"
	"github.com/groupserver/groupserver/internal/timing"
	"github.com/groupserver/groupserver/internal/wire"
)

// replicas is what a sender knows of the group from its reports.
type replicas struct {
	reports       []report // the last of each replica
	roster        []netip.AddrPort
	targets       []netip.AddrPort // where requests go
	window        int
	ringOnUnicast bool
	doubtEnds     timing.Alarm
	helloAt       time.Duration
	heardAt       time.Duration
	servingAt     time.Duration
	marks         []mark // oldest first
}

type report struct {
	wire.Status
	from    wire.ReplicaID
	window  int
	at      time.Duration
	ordered uint64
}

func (r *report) fresh(now time.Duration) bool { return now-r.at < reportLasts }

func (s *Sender) onReport(now time.Duration, h wire.Header, r *wire.Report) {
	switch {
	case s.group == 0 && !s.recognises(now, &r.Status):
		return
	case s.group == 0:
		s.group, s.helloAt = h.Group, now
	case s.group != h.Group:
		s.expired = s.expired || now-s.heardAt > foreignAfter
		return
	}
	s.heardAt = now
	if s.id == 0 && r.Sender != 0 {
		s.id, s.lease, s.helloAt, s.renewAt = r.Sender, r.Lease, now, now
	}
	if s.id != 0 && r.Sender == s.id {
		s.expired = s.expired || r.Expired
		s.output.end = max(s.output.end, r.OutputEnd)
		s.confirm(now, r.Ordered)
		s.noteOrdered(now, r.Ordered)
	}
	if r.Status.Serving {
		s.servingAt = now
	}
	s.reports = slices.DeleteFunc(s.reports, func(old report) bool { return old.Name == r.Status.Name })
	s.reports = append(s.reports[max(0, len(s.reports)+1-wire.MaxContacts):], report{r.Status, wire.ReplicaID(h.From), r.Window, now, r.Ordered})
	s.review(now)
}

// recognises reports whether a replica speaks for the group that was meant, when an address in
// Peers may belong to another. A roster that has since lost most of those names passes after a wait.
func (s *Sender) recognises(now time.Duration, status *wire.Status) bool {
	listed, hasHome := 0, s.cfg.Home == ""
	for _, replica := range status.Replicas {
		if hasHome = hasHome || replica.Name == s.cfg.Home; slices.Contains(s.cfg.Peers, replica.Name) {
			listed++
		}
	}
	if status.Name == s.cfg.Home || 2*listed > len(s.cfg.Peers) {
		return true
	}
	s.doubtEnds.Set(now + doubtLasts)
	return hasHome && now >= s.doubtEnds.At()
}

// best returns the report that is likeliest to be true of the group, or nil.
func (s *Sender) best(now time.Duration) (best *report) {
	rank := func(r *report) (rank int) {
		if r.fresh(now) {
			rank++
			if r.Serving {
				rank++
			}
		}
		return rank
	}
	for i := range s.reports { // Oldest first, so the newest wins a tie.
		r := &s.reports[i]
		if best == nil || rank(r) > rank(best) || rank(r) == rank(best) && r.Epoch >= best.Epoch {
			best = r
		}
	}
	return best
}

// review works out where requests go, and how many at once.
func (s *Sender) review(now time.Duration) {
	s.roster, s.targets, s.window = s.roster[:0], s.targets[:0], stream.MaxWindow
	for _, r := range s.reports {
		if r.fresh(now) {
			s.window = min(s.window, max(r.window, stream.MinWindow))
		}
	}
	best := s.best(now)
	s.ringOnUnicast = best.NoMulticast
	for _, replica := range best.Replicas {
		addr := s.addrOf(replica)
		if !addr.IsValid() {
			continue
		}
		s.roster = append(s.roster, addr)
		// Datagrams for a dead host would wait in the socket's buffer, and crowd out the rest.
		if replica.State == wire.Active || !best.Serving {
			s.targets = append(s.targets, addr)
		}
	}
}

// addrOf prefers the configured address. The reported one serves for a replica that was added later.
func (s *Sender) addrOf(replica wire.ReplicaStatus) netip.AddrPort {
	if addr, ok := s.cfg.Network.Lookup(replica.Name); ok {
		return addr
	}
	return replica.Addr
}

// sendHellos goes by unicast, so that only the configured group is heard where several share a multicast address.
func (s *Sender) sendHellos(now time.Duration, leaving bool) {
	if s.helloAt = now + helloEvery; s.id == 0 {
		s.helloAt = now + eagerHelloEvery
	}
	s.requests.Shrink()
	s.output.inbox.Shrink()
	s.output.untaken.Shrink()
	datagram := s.encode(&wire.Hello{
		Sender: s.id, Prefers: s.preferred(now), Window: s.cfg.Capacity * 3 / 4, Received: s.output.received(), Leaving: leaving,
	})
	for _, addr := range s.Addrs() {
		s.cfg.Network.Queue(addr, datagram)
	}
}

// Addrs lists the replicas: those configured, and those learnt from the group.
func (s *Sender) Addrs() []netip.AddrPort {
	addrs := slices.Clone(s.roster)
	for _, name := range s.cfg.Peers {
		if addr, ok := s.cfg.Network.Lookup(name); ok && !slices.Contains(addrs, addr) {
			addrs = append(addrs, addr)
		}
	}
	return addrs
}

// preferred picks a replica that this sender hears: its home if possible, else the same one each time.
func (s *Sender) preferred(now time.Duration) (choice wire.ReplicaID) {
	affinity := func(id wire.ReplicaID) uint64 { return uint64(id) ^ uint64(s.cfg.Nonce) }
	for _, r := range s.reports {
		switch {
		case !r.fresh(now) || !r.Serving:
		case r.Name == s.cfg.Home:
			return r.from
		case choice == 0 || affinity(r.from) > affinity(choice):
			choice = r.from
		}
	}
	return choice
}

// Serving reports whether this sender is registered with a group that orders and votes.
func (s *Sender) Serving(now time.Duration) bool {
	return s.id != 0 && !s.expired && now-s.servingAt < reportLasts
}

// Status is the group as the replicas last reported it, and what each has lately said of itself.
func (s *Sender) Status(now time.Duration) (status wire.Status, own map[string]wire.Status) {
	own = map[string]wire.Status{}
	for _, r := range s.reports {
		r.Verified = r.Verified && r.fresh(now)
		own[r.Name] = r.Status
	}
	best := s.best(now)
	if best == nil {
		for _, name := range s.cfg.Peers {
			status.Replicas = append(status.Replicas, wire.ReplicaStatus{Name: name})
		}
	} else {
		status, status.Replicas = best.Status, slices.Clone(best.Replicas)
	}
	status.Serving = s.Serving(now)
	status.NoMulticast = s.cfg.Multicast.IsValid() && !s.multicasts(now)
	for i := range status.Replicas {
		replica := &status.Replicas[i]
		if replica.Addr = s.addrOf(*replica); best == nil || !best.fresh(now) {
			replica.State = wire.Down
		}
	}
	return status, own
}
