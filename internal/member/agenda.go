package member

import (
	"slices"
	"time"

	"github.com/groupserver/groupserver/internal/service"
	"github.com/groupserver/groupserver/internal/wire"
)

// nextControl chooses what the holder logs next, the most urgent first.
func (m *Member) nextControl(now time.Duration, t *wire.Token) wire.Control {
	state, view := m.log.State(), m.recovery.View()
	if state.Settings.Behaviour == 0 {
		return wire.Control{Kind: wire.ControlSettings, Settings: m.cfg.Options.Settings}
	}
	if state.View != view.Epoch {
		return m.describeView(view)
	}
	// Before any sender registers, so that a new group never takes one of its guests for unknown.
	for _, name := range m.cfg.Guests {
		if !slices.Contains(state.Guests, name) && len(state.Guests) < service.MaxGuests {
			return wire.Control{Kind: wire.ControlGuest, Name: name}
		}
	}
	if full := noMajorityHasSpace(view, t); full != state.Full {
		return wire.Control{Kind: wire.ControlSpace, Full: full}
	}
	if open := m.openCheckpoint(); open != 0 {
		if verdict, voted := m.voter.StateVerdict(t, open); voted {
			return wire.Control{Kind: wire.ControlVoted, Verdict: verdict}
		}
	}
	if name, fault := m.unloggedFault(now); fault.Reason != 0 {
		return wire.Control{Kind: wire.ControlDiagnosis, Name: name, Fault: fault}
	}
	if m.checkpointDue(t) {
		return wire.Control{Kind: wire.ControlCheckpoint}
	}
	if id := m.senderToExpire(now, t.Elapsed); id != 0 {
		return wire.Control{Kind: wire.ControlExpire, Sender: id}
	}
	if nonce, waiting := m.senders.applicant(state); waiting {
		return wire.Control{Kind: wire.ControlRegister, Nonce: nonce}
	}
	return wire.Control{}
}

// describeView logs the names first, since they do not all fit one record.
func (m *Member) describeView(view *wire.View) wire.Control {
	c := wire.Control{Kind: wire.ControlView, Epoch: view.Epoch, Cause: view.Cause}
	for _, replica := range slices.Concat(view.Members, view.Roster.Replicas) {
		if m.log.State().NameOf(replica.ID) == "" {
			return wire.Control{Kind: wire.ControlReplica, Name: replica.Name, Replica: replica.ID}
		}
	}
	for _, member := range view.Members {
		c.Members = append(c.Members, member.ID)
	}
	for _, replica := range view.Roster.Replicas {
		c.Roster = append(c.Roster, replica.ID)
	}
	return c
}

func noMajorityHasSpace(view *wire.View, t *wire.Token) bool {
	spacious := 0
	for i, seat := range t.Seats {
		if !seat.LowSpace && view.Roster.Has(view.Members[i].ID) {
			spacious++
		}
	}
	return spacious < view.Roster.Majority()
}

// openCheckpoint is the checkpoint whose vote is outstanding, or zero.
func (m *Member) openCheckpoint() wire.Index {
	if c := m.log.State().Checkpoint; !c.Voted {
		return c.Index
	}
	return 0
}

// checkpointDue goes by volume, time, newcomers, backups and shortage of space (rule 18).
func (m *Member) checkpointDue(t *wire.Token) bool {
	state, options := m.log.State(), &m.cfg.Options
	last := state.Checkpoint
	bytes, every := options.CheckpointBytes, options.CheckpointEvery
	if state.Full { // Files are deleted only behind a snapshot.
		bytes, every = bytes/8, every/16
	}
	if cause := m.recovery.View().Cause; last.Index <= m.viewBase && (cause == wire.CauseFormed || cause == wire.CauseMemberJoined) {
		every = min(every, options.CheckpointEvery/30) // Whoever has come is unverified until then.
	}
	waited := t.Elapsed - last.Elapsed
	if m.openCheckpoint() != 0 {
		// Members vote on their state as soon as on their output, so by now no majority is coming.
		return t.Verdict.Index > last.Index && waited > options.CheckpointEvery/8
	}
	records := state.End.Index - last.Index
	return last.Index < m.snapshotWanted || last.Bytes >= bytes || records >= options.CheckpointRecords || waited >= every && records > 1
}

// unloggedFault returns a fault that a replica admits to, and that the log does not have yet.
func (m *Member) unloggedFault(now time.Duration) (name string, fault wire.Fault) {
	for _, replica := range m.recovery.View().Roster.Replicas {
		fault = wire.Fault{}
		if replica == m.self {
			fault = m.memory.fault
		} else if beacon := m.recovery.Peer(now, replica.ID); beacon != nil && beacon.Phase == wire.Outside {
			fault = beacon.Fault
		}
		logged := m.log.State().Diagnosis(replica.Name).Fault
		if fault.Reason != 0 && fault.Pos > 0 && (fault.Pos > logged.Pos || fault.Reason != logged.Reason && fault.Pos >= logged.Pos) {
			return replica.Name, fault
		}
	}
	return "", wire.Fault{}
}

// senderToExpire returns a sender that has left, broken its bounds or outlived its lease (rule 23).
func (m *Member) senderToExpire(now, elapsed time.Duration) wire.SenderID {
	state := m.log.State()
	if id := m.execution.progress.Unwanted; state.Sender(id) != nil {
		return id
	}
	if id := m.senders.leaver(state); id != 0 || now < m.leaseCheckAt {
		return id
	}
	for _, sender := range state.Senders {
		if elapsed-sender.Renewed > state.Settings.Lease {
			return sender.ID
		}
	}
	m.leaseCheckAt = now + leaseCheckEvery
	return 0
}

// tickDue reports whether an idle ring should log the time (rule 21).
func (m *Member) tickDue(t *wire.Token) bool {
	if len(t.Records) > 0 || m.execution.executed != t.Commit {
		return false
	}
	state, due := m.log.State(), m.execution.progress.Due
	timeoutsRun := due != 0 || len(state.Senders) > 0
	return due != 0 && due <= t.Elapsed.Truncate(time.Millisecond) || timeoutsRun && t.Elapsed-state.Elapsed > maxUnloggedTime
}
