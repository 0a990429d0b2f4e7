package member

import (
	"maps"
	"time"

	"github.com/groupserver/groupserver/internal/wire"
)

// retention decides how far the log is cut behind the voted snapshots.
type retention struct {
	snapshots []wire.Index // those that the log still reaches back to, oldest first
	holds     map[wire.ReplicaID]hold
}

// hold is the first record that a peer which is fetching from here will need. Without
// it, a refill that takes longer than two checkpoints would have to start again for ever.
type hold struct {
	from    wire.Index
	askedAt time.Duration
}

func (m *Member) holdLogFor(now time.Duration, peer wire.ReplicaID, subject wire.Subject) {
	h, held := m.retention.holds[peer]
	switch subject.Kind {
	case wire.CommittedRecords:
		h.from = subject.Index
	case wire.SnapshotPart:
		h.from = m.execution.progress.Snapshot + 1
	default:
		if !held {
			return
		}
	}
	h.askedAt = now
	m.retention.holds[peer] = h
}

// cutLog is called for each new voted snapshot. One more interval of log spares a replica that was briefly away a refill.
func (m *Member) cutLog(now time.Duration, snapshot wire.Index) {
	r := &m.retention
	r.snapshots = append(r.snapshots, snapshot)
	maps.DeleteFunc(r.holds, func(_ wire.ReplicaID, h hold) bool { return now-h.askedAt > holdLasts })
	needed := snapshot + 1
	for _, h := range r.holds {
		needed = min(needed, h.from)
	}
	most, least := int(max(2, maxHeldLog/m.cfg.Options.CheckpointBytes)), 2
	if m.disk.lowSpace {
		most, least = 1, 1
	}
	for len(r.snapshots) > most || len(r.snapshots) > least && r.snapshots[1] < needed {
		r.snapshots = r.snapshots[1:]
	}
	m.log.CutBefore(r.snapshots[0] + 1)
}
