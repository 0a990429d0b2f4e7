package member

import (
	"time"

	"github.com/groupserver/groupserver/internal/wire"
)

// ringHost is a Member as tokenring sees it.
type ringHost Member

func (h *ringHost) Heard(now time.Duration, t *wire.Token) {
	h.voter.Heard(now, t)
	h.courier.Receive(now, t)
	h.multicast.ringOnUnicast = avoidsMulticast(t)
	h.recovery.Receive(now, 0, t)
}

func (h *ringHost) Board(_ time.Duration, t *wire.Token) bool {
	own := &t.Seats[h.recovery.View().Seat(h.self.ID)]
	own.LowSpace, own.NoMulticast = h.disk.lowSpace, h.multicast.broken
	h.courier.Board(t)
	return h.voter.Board(t, (*Member)(h).openCheckpoint())
}

func (h *ringHost) Owes(t *wire.Token, seat int) bool { return h.voter.Owes(t, seat) }

func (h *ringHost) Agenda(now time.Duration, t *wire.Token) (wire.Control, bool) {
	m := (*Member)(h)
	control := m.nextControl(now, t)
	return control, control.Kind != wire.ControlNone || m.tickDue(t)
}

func (h *ringHost) Late() { (*Member)(h).knock(h.recovery.View()) }

func (h *ringHost) Suspect(now time.Duration, members []wire.Replica, cause wire.Cause) {
	h.recovery.Drop(now, members, cause)
}

// recoveryHost is a Member as recovery sees it.
type recoveryHost Member

func (h *recoveryHost) Describe(now time.Duration, b *wire.Beacon) {
	b.Snapshot, b.Verdict, b.Fault = h.execution.progress.Snapshot, h.voter.Verdict(), h.memory.fault
	b.Fit = h.refill == nil && !h.disk.hung(now)
	b.Level = h.voter.Level(now) && !(*Member)(h).convicted(h.self)
}

func (h *recoveryHost) Serving(now time.Duration) bool { return h.ring.Serving(now) }

func (h *recoveryHost) Enter(now time.Duration, view *wire.View) {
	h.ring.Enter(now, view)
	h.voter.Enter(view)
	h.courier.Enter(now, view)
	h.senders.announce, h.viewBase = true, h.log.End().Index
	h.refusesInVain = false
	(*Member)(h).knock(view)
	// Damage found at a start has no position, and needs one to be told from the damage before.
	if fault := &h.memory.fault; fault.Reason != 0 && fault.Pos == 0 {
		fault.Pos = max(h.execution.progress.Pos, h.log.State().Diagnosis(h.self.Name).Fault.Pos+1)
	}
}

func (h *recoveryHost) Begin(now time.Duration) { h.ring.Begin(now) }

func (h *recoveryHost) Leave(now time.Duration) {
	h.ring.Stop()
	h.voter.Enter(nil)
	h.courier.Enter(now, nil)
}

func (h *recoveryHost) Refill(time.Duration) {
	if h.refill == nil {
		h.cfg.Logger.Info("too far behind for the log; fetching a snapshot", "record", h.log.Commit())
		h.refill = &refill{from: h.log.Commit() + 1}
	}
}
