package member

import (
	"net/netip"
	"time"

	"github.com/groupserver/groupserver/internal/wire"
)

// knock asks whether the successor's port is closed, which finds a dead process on a live host without a timeout.
func (m *Member) knock(view *wire.View) {
	if len(view.Members) > 1 && !m.refusesInVain {
		if addr := m.router.addrOf(m.successor(view).Name); addr.IsValid() {
			m.cfg.Knock(addr)
		}
	}
}

func (m *Member) successor(view *wire.View) wire.Replica {
	return view.Members[(view.Seat(m.self.ID)+1)%len(view.Members)]
}

// Refused says that a host has refused a knock. Call Advance after it. It is only a
// hint: at worst it costs a view change, which is always safe.
func (m *Member) Refused(now time.Duration, addr netip.AddrPort) {
	switch view := m.recovery.View(); {
	case m.exit != nil || m.recovery.Phase() == wire.Outside || view.Seat(m.self.ID) < 0:
	case m.router.addrOf(m.successor(view).Name) != addr:
	case !m.ring.Overdue():
		// It keeps its turns, so a firewall refuses for it. The knock at a view's start is there to find that out.
		m.refusesInVain = true
	case !m.refusesInVain:
		m.recovery.Drop(now, []wire.Replica{m.successor(view)}, wire.CauseTokenLost)
	}
}
