package roster

import (
	"errors"
	"slices"

	"github.com/hashicorp/raft"

	"github.com/groupserver/groupserver/internal/wire"
)

// learn takes in a committed lineage that holder has. Only committed lineages are ever
// stored or sent, so a peer's word is as good as raft's.
func (k *Keeper) learn(l lineage, holder wire.ReplicaID, invited bool) error {
	k.recording.Lock()
	defer k.recording.Unlock()
	rec := k.current()
	first := wire.IndexOf(l.first, rec.self.ID) >= 0
	var entries []*raft.Log
	switch {
	case rec.amnesic:
		return errAmnesic
	case !l.known():
		return errOutsider
	case rec.lineage.known():
		if rec.lineage.extends(l) {
			return nil
		} else if !l.extends(rec.lineage) {
			return errForeign
		}
	case first && rec.pledge.ballot > 0:
		if !rec.pledge.permits(l.first, holder) {
			return errors.New("it is pledged to another first roster")
		}
		entries = append(entries, firstEntry(l.first))
	case l.everHad(rec.self.ID):
		// An identity enters a roster only after it has stored a pledge or an invitation.
		rec.amnesic = true
		return errors.Join(errAmnesic, k.save(rec))
	case !invited:
		return errOutsider
	}
	rec.lineage = l
	return k.adopt(rec, entries)
}

// adopt stores a record whose lineage has grown, and acts on it. It needs k.recording.
func (k *Keeper) adopt(rec record, entries []*raft.Log) error {
	if err := k.store.put(recordKey, rec.encode(), entries...); err != nil {
		return err
	}
	// Raft starts before peers can see the record, since they then ask for our vote at once.
	var err error
	if k.node.Load() == nil {
		err = k.startNode(rec.lineage.group())
	}
	k.record.Store(&rec)
	k.quicken()
	latest := rec.lineage.latest()
	k.logger.Info("roster recorded", "version", latest.Version, "replicas", namesOf(latest.Replicas))
	k.config.OnChange(rec.lineage.history())
	return err
}

// permits reports whether a first roster may be adopted. One that was not pledged to may be,
// if its holder is in both: then the holder never gave that pledge, and it cannot be founded.
func (p pledge) permits(first []wire.Replica, holder wire.ReplicaID) bool {
	return slices.Equal(p.first, first) || wire.IndexOf(p.first, holder) >= 0 && wire.IndexOf(first, holder) >= 0
}

// save needs k.recording.
func (k *Keeper) save(rec record) error {
	if err := k.store.put(recordKey, rec.encode()); err != nil {
		return err
	}
	k.record.Store(&rec)
	return nil
}

// followRaft records what raft commits, apart from raft's own goroutines so that a slow
// disk or OnChange holds none of them up.
func (k *Keeper) followRaft() {
	for {
		select {
		case <-k.ctx.Done():
			return
		case <-k.machine.grown:
		}
		err := k.learn(k.machine.committed().lineage, k.config.ID, false)
		if errors.Is(err, errForeign) {
			k.logger.Error("raft's log contradicts the stored rosters; stop this replica, empty its data directory and start it again")
		} else if err != nil && sleep(k.ctx, writeRetry, nil) {
			k.machine.grown.raise()
		}
	}
}
