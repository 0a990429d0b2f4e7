package member

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/groupserver/groupserver/internal/logstate"
	"github.com/groupserver/groupserver/internal/stream"
	"github.com/groupserver/groupserver/internal/wire"
)

// senders is what a member knows of senders beyond what the log says.
type senders struct {
	routes     map[wire.SenderID]*route
	applicants []applicant
	leavers    []wire.SenderID
	active     int        // those that have sent much of late, and so share the socket's buffer
	announce   bool       // the view has changed, and senders have yet to be told
	greetedAt  wire.Index // the commit point when applicants were last looked at
}

type route struct {
	addr  netip.AddrPort
	bytes int // since the last chores
}

type applicant struct {
	nonce   wire.Nonce
	addr    netip.AddrPort
	askedAt time.Duration
}

func newSenders() senders { return senders{routes: map[wire.SenderID]*route{}} }

func (s *senders) route(id wire.SenderID, addr netip.AddrPort) *route {
	r := s.routes[id]
	if r == nil {
		r = &route{}
		s.routes[id] = r
	}
	r.addr = addr
	return r
}

func (s *senders) applicant(state *logstate.State) (wire.Nonce, bool) {
	for _, a := range s.applicants {
		if len(state.Senders) < state.Settings.MaxSenders && state.Registered(a.nonce) == 0 {
			return a.nonce, true
		}
	}
	return 0, false
}

func (s *senders) leaver(state *logstate.State) wire.SenderID {
	if s.leavers = slices.DeleteFunc(s.leavers, state.Expired); len(s.leavers) > 0 {
		return s.leavers[0]
	}
	return 0
}

func (s *senders) tidy(now time.Duration, state *logstate.State) {
	s.applicants = slices.DeleteFunc(s.applicants, func(a applicant) bool { return now-a.askedAt > applicantLasts })
	maps.DeleteFunc(s.routes, func(id wire.SenderID, _ *route) bool { return state.Sender(id) == nil })
	s.active = 0
	for _, r := range s.routes {
		if r.bytes > stream.MinWindow {
			s.active++
		}
		r.bytes = 0
	}
}

// owns reports whether a datagram comes from the registered sender that it speaks for.
func (m *Member) owns(nonce wire.Nonce, id wire.SenderID) bool {
	sender := m.log.State().Sender(id)
	return sender != nil && sender.Nonce == nonce
}

// fromSender takes a message if it is a sender's.
func (m *Member) fromSender(now time.Duration, from netip.AddrPort, nonce wire.Nonce, message wire.Message) bool {
	switch msg := message.(type) {
	case *wire.Data:
		if !m.owns(nonce, msg.Sender) {
			return false
		}
		m.senders.route(msg.Sender, from).bytes += len(msg.Bytes)
		m.ring.Receive(now, 0, msg)
	case *wire.Receipt:
		if !m.owns(nonce, msg.Sender) {
			return false
		}
	default:
		return false
	}
	m.courier.Receive(now, message)
	return true
}

// onHello reports to any sender, since that is how one learns which group this is.
func (m *Member) onHello(now time.Duration, from netip.AddrPort, h wire.Header, hello *wire.Hello) {
	nonce, id, s := wire.Nonce(h.From), hello.Sender, &m.senders
	switch {
	case m.exit != nil:
		return
	case h.Group != m.cfg.Group:
		id = 0
	case id == 0:
		if id = m.log.State().Registered(nonce); id == 0 {
			s.apply(applicant{nonce, from, now})
		}
	case m.owns(nonce, id):
		s.route(id, from)
		m.courier.Receive(now, hello)
		if hello.Leaving && len(s.leavers) < maxApplicants && !slices.Contains(s.leavers, id) {
			s.leavers = append(s.leavers, id)
		}
	}
	m.report(now, from, nonce, id)
}

func (s *senders) apply(a applicant) {
	if i := slices.IndexFunc(s.applicants, func(b applicant) bool { return b.nonce == a.nonce }); i >= 0 {
		s.applicants[i] = a
	} else if len(s.applicants) < maxApplicants {
		s.applicants = append(s.applicants, a)
	}
}

// greetNewSenders tells senders of their registration, and of a new view, without waiting to be asked.
func (m *Member) greetNewSenders(now time.Duration) {
	s, state := &m.senders, m.log.State()
	if s.greetedAt != state.End.Index {
		s.greetedAt = state.End.Index
		s.applicants = slices.DeleteFunc(s.applicants, func(a applicant) bool {
			id := state.Registered(a.nonce)
			if id != 0 {
				s.route(id, a.addr)
				m.report(now, a.addr, a.nonce, id)
			}
			return id != 0
		})
	}
	if s.announce && m.ring.Serving(now) {
		s.announce = false
		for _, sender := range state.Senders {
			if r := s.routes[sender.ID]; r != nil {
				m.report(now, r.addr, sender.Nonce, sender.ID)
			}
		}
	}
}

func (m *Member) report(now time.Duration, to netip.AddrPort, nonce wire.Nonce, id wire.SenderID) {
	state := m.log.State()
	r := &wire.Report{
		Nonce: nonce, Sender: id, Expired: state.Expired(id), Lease: state.Settings.Lease,
		Window: m.cfg.Capacity * 3 / 4 / max(1, m.senders.active), Status: m.status(now),
	}
	if m.owns(nonce, id) {
		r.Ordered, r.OutputEnd = state.Sender(id).Ordered, m.courier.OutputEnd(id)
	}
	m.router.queue(to, m.router.encode(r))
}

func (m *Member) status(now time.Duration) wire.Status {
	view := m.recovery.View()
	s := wire.Status{
		Name: m.self.Name, Serving: m.ring.Serving(now), Epoch: view.Epoch.Counter, Cause: view.Cause,
		NoMulticast: m.multicast.ringOnUnicast, Dropped: m.memory.dropped, Verified: m.verified(),
		Hop: m.ring.Hop(), Pos: m.execution.progress.Pos,
	}
	for _, replica := range view.Roster.Replicas {
		last := m.log.State().Diagnosis(replica.Name)
		s.Replicas = append(s.Replicas, wire.ReplicaStatus{
			Name: replica.Name, Addr: m.router.addrOf(replica.Name), State: m.stateOf(now, replica), Fault: last.Fault, Faults: last.Count,
		})
	}
	return s
}

func (m *Member) stateOf(now time.Duration, replica wire.Replica) wire.State {
	beacon := m.recovery.Peer(now, replica.ID)
	switch {
	case m.recovery.Phase() != wire.Outside && m.recovery.View().Seat(replica.ID) >= 0:
		return wire.Active
	case replica == m.self && m.convicted(replica):
		return wire.Faulty
	case replica == m.self:
		return wire.Recovering
	case beacon == nil:
		return wire.Down
	case beacon.Fault.Reason != 0 && !beacon.Level:
		return wire.Faulty
	case !beacon.Ask && beacon.Clock == 0: // Its farewell.
		return wire.Down
	default:
		return wire.Recovering
	}
}
