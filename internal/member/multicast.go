package member

import (
	"slices"
	"time"

	"github.com/groupserver/groupserver/internal/wire"
)

// multicastWatch notices when multicast stops reaching this member, and when it does again.
// Until then the ring limps along on resent tokens, which go by unicast.
type multicastWatch struct {
	broken        bool
	ringOnUnicast bool
	strikes       int
	newest        *wire.Token
	probes        map[wire.ReplicaID]int // heard from each member since it broke
	probeAt       time.Duration
}

func avoidsMulticast(t *wire.Token) bool {
	return slices.ContainsFunc(t.Seats, func(s wire.Seat) bool { return s.NoMulticast })
}

func (m *Member) watchMulticast(from wire.ReplicaID, t *wire.Token, multicast bool) {
	w, view := &m.multicast, m.recovery.View()
	if !m.cfg.Multicast.IsValid() || w.broken || t.Epoch != view.Epoch || t.Holder() != view.Seat(m.self.ID) || view.Seat(from) < 0 {
		return
	}
	switch {
	case multicast:
		w.strikes, w.newest = 0, t
	case !avoidsMulticast(t) && (w.newest == nil || t.NewerThan(w.newest)):
		w.strikes, w.newest = w.strikes+1, t
	}
	if w.strikes >= maxStrikes {
		m.cfg.Logger.Warn("multicast does not arrive here; the ring falls back to unicast", "group", m.cfg.Multicast)
		w.broken, w.strikes, w.probes = true, 0, map[wire.ReplicaID]int{}
	}
}

func (m *Member) probeMulticast(now time.Duration) {
	if w := &m.multicast; w.ringOnUnicast && now >= w.probeAt && m.View() != nil {
		w.probeAt = now + probeEvery
		m.router.queue(m.cfg.Multicast, m.router.encode(&wire.Probe{}))
	}
}

func (m *Member) onProbe(from wire.ReplicaID) {
	w, view := &m.multicast, m.recovery.View()
	if !w.broken || view.Seat(from) < 0 {
		return
	}
	w.probes[from]++
	w.broken = slices.ContainsFunc(view.Members, func(r wire.Replica) bool { return r != m.self && w.probes[r.ID] < enoughProbes })
	if !w.broken {
		m.cfg.Logger.Info("multicast arrives here again", "group", m.cfg.Multicast)
	}
}
