package member

import (
	"errors"
	"fmt"
	"slices"

	"github.com/groupserver/groupserver/internal/disk"
	"github.com/groupserver/groupserver/internal/snapshot"
	"github.com/groupserver/groupserver/internal/wire"
)

// ReadForBackup calls done with a part of the voted snapshot or of its files, or with nil. If
// the subject is a snapshot at a later, committed record, this member sees that one is taken.
func (m *Member) ReadForBackup(subject wire.Subject, done func(blob []byte)) {
	if subject.Kind == wire.SnapshotPart {
		m.snapshotWanted = max(m.snapshotWanted, subject.Index)
	}
	m.readForPeer(subject, done)
}

// adoptOrigin gives a restored snapshot to the group that was founded on it. Only first replicas
// have had theirs compared, so any other drops its own and is refilled.
func (m *Member) adoptOrigin(origin *snapshot.Snapshot) error {
	if !slices.Contains(m.cfg.Rosters[0].Replicas, m.self) {
		if err := errors.Join(m.cfg.Dir.Log.Reset(1), m.execution.store.Discard()); err != nil {
			return err
		}
		return fmt.Errorf("the group was founded without this restored directory: %w", disk.ErrDamaged)
	}
	origin.Group = m.cfg.Group
	return m.execution.store.Save(origin)
}
