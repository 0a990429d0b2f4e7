package journal

import (
	"errors"
	"fmt"
	"slices"

	"github.com/groupserver/groupserver/internal/disk"
	"github.com/groupserver/groupserver/internal/logstate"
	"github.com/groupserver/groupserver/internal/wal"
	"github.com/groupserver/groupserver/internal/wire"
)

const loadStep = 1 << 20

// ErrGap says that records are missing between the snapshot and the log, so that a newer snapshot is needed.
var ErrGap = errors.New("the log begins after the snapshot ends")

// Load reads the log that follows a snapshot's state. It commits only what later
// records prove to be committed (rule 8).
func Load(log *wal.Log, state logstate.State) (*Journal, error) {
	if log.First() > uint64(state.End.Index)+1 {
		return nil, ErrGap
	}
	if err := align(log, state.End); err != nil {
		return nil, err
	}
	j := New(state, nil)
	for uint64(j.end) < log.Last() {
		entries, err := readEntries(log, j.end+1, loadStep)
		if err != nil {
			return nil, err
		}
		for _, e := range entries {
			if !j.Put(e) {
				return nil, fmt.Errorf("record %d does not follow the one before: %w", e.Index, disk.ErrDamaged)
			}
			j.CommitTo(e.Committed)
		}
		j.durable, j.handed = j.end, j.end
		j.Forget(j.end)
	}
	return j, nil
}

// align empties a log that a snapshot from a peer has overtaken. Such a log ends
// before the snapshot or differs from it, so it holds nothing committed beyond it.
func align(log *wal.Log, snapshot wire.LogEnd) error {
	at := uint64(snapshot.Index)
	if at < log.First() {
		return alignAfter(log, snapshot)
	}
	if at <= log.Last() {
		entries, err := readEntries(log, snapshot.Index, 1)
		if err != nil || entries[0].Sum == snapshot.Sum {
			return err
		}
	}
	return log.Reset(at + 1)
}

// alignAfter is align for a log that begins just where the snapshot ends.
func alignAfter(log *wal.Log, snapshot wire.LogEnd) error {
	if log.Last() < log.First() || snapshot.Index == 0 {
		return nil
	}
	entries, err := readEntries(log, snapshot.Index+1, 1)
	if err != nil || entries[0].SumAfter(snapshot.Sum) == entries[0].Sum {
		return err
	}
	return fmt.Errorf("the log does not follow its snapshot: %w", disk.ErrDamaged)
}

func readEntries(log *wal.Log, from wire.Index, limit int) ([]*wire.Entry, error) {
	stored, err := log.Read(uint64(from), limit)
	if err != nil {
		return nil, err
	}
	entries, err := wire.DecodeEntries(slices.Concat(stored...))
	if err != nil || len(entries) != len(stored) {
		return nil, fmt.Errorf("records from %d on do not decode: %w", from, disk.ErrDamaged)
	}
	return entries, nil
}
