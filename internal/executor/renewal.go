package executor

import (
	"maps"
	"slices"

	"github.com/groupserver/groupserver/internal/service"
	"github.com/groupserver/groupserver/internal/wire"
)

// SaveAsOrigin stores the state as the snapshot that a new group starts from, and returns its index.
// It names no group and has no settings, so the new group's first record logs some, and renews it.
func (e *Executor) SaveAsOrigin() (wire.Index, error) {
	e.group, e.state.Settings, e.state.Checkpoint.Voted = 0, wire.Settings{}, true
	if _, err := e.checkpoint(); err != nil {
		return 0, err
	}
	return e.state.End.Index, e.keep(e.candidate.Verdict)
}

// renew cuts a restored state off from the group that it came from. That one may have gone on
// after the backup, so positions jump to the time in microseconds, which no group outruns.
func (e *Executor) renew() error {
	e.pos = max(e.pos, uint64(e.state.Stamp)*1000)
	for _, id := range slices.Sorted(maps.Keys(e.senders)) {
		if err := e.obey(&wire.Control{Kind: wire.ControlExpire, Sender: id}); err != nil {
			return err
		}
	}
	return e.notify(service.Notice{Kind: service.Restored})
}
