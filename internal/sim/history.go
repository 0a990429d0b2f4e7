package sim

import (
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/groupserver/groupserver/internal/service"
	"github.com/groupserver/groupserver/internal/wire"
)

// history checks agreement, order and durability on the replicas' logs and services.
// It keeps its own memory, across all crashes.
type history struct {
	world     *world
	parent    map[uint64]uint64 // the Sum before each Sum that was ever in a log
	committed []uint64          // Sums, by index
	synced    map[wire.ReplicaID]wire.LogEnd

	calls        map[uint64]call // by position
	latest       service.Moment
	computedUpTo map[wire.ReplicaID]uint64
}

type call struct {
	service.Moment
	sender service.SenderID
	data   uint64
}

func newHistory(w *world) history {
	return history{
		world: w, parent: map[uint64]uint64{}, committed: []uint64{0}, synced: map[wire.ReplicaID]wire.LogEnd{},
		calls: map[uint64]call{}, computedUpTo: map[wire.ReplicaID]uint64{},
	}
}

// noteSynced reads from the log itself where it ends, when no job is writing it.
func (h *history) noteSynced(r *replica) {
	log := r.dir.Log
	end := wire.LogEnd{Index: wire.Index(log.Last())}
	stored, err := log.Read(log.Last(), 1)
	switch inMemory := r.member.Log(); {
	case err != nil && !r.rotten: // The job has failed.
		return
	case len(stored) > 0:
		entries, _ := wire.DecodeEntries(stored[0])
		end.Sum = entries[0].Sum
	case inMemory.Commit() <= end.Index && end.Index <= inMemory.End().Index: // It is empty, or has rot yet to be found.
		end.Sum = inMemory.Sum(end.Index)
	case int(end.Index) < len(h.committed):
		end.Sum = h.committed[end.Index]
	}
	h.synced[r.id] = end
}

// extends reports whether one log begins with another.
func (h *history) extends(log, prefix wire.LogEnd) bool {
	for ; log.Index > prefix.Index; log.Index-- {
		log.Sum = h.parent[log.Sum]
	}
	return log == prefix
}

func (h *history) tip() wire.LogEnd {
	return wire.LogEnd{Index: wire.Index(len(h.committed) - 1), Sum: h.committed[len(h.committed)-1]}
}

// observe looks at a replica after each of its steps.
func (h *history) observe(r *replica) {
	log := r.member.Log()
	for i := log.End().Index; i > log.Commit(); i-- {
		h.parent[log.Sum(i)] = log.Sum(i - 1)
	}
	commit, tip := log.State().End, h.tip()
	if commit.Index <= tip.Index && commit.Sum != h.committed[commit.Index] || commit.Index > tip.Index && !h.extends(commit, tip) {
		h.world.fail("agreement", "%s has committed a log that forks from what was committed before, by record %d", r.name, commit.Index)
	}
	if commit.Index > tip.Index {
		h.committed = append(h.committed, make([]uint64, commit.Index-tip.Index)...)
		for at := commit; at.Index > tip.Index; at = (wire.LogEnd{Index: at.Index - 1, Sum: h.parent[at.Sum]}) {
			h.committed[at.Index] = at.Sum
		}
		h.checkDurable(r, commit)
	}
	for _, d := range log.State().Diagnoses {
		if accused := h.world.replicas[d.Name[0]-'a']; d.Fault.Reason <= wire.WrongState && !accused.hasLied {
			h.world.fail("diagnosis", "%s is accused of %v, and has done nothing wrong", d.Name, d.Fault.Reason)
		}
	}
}

// checkDurable demands that a new commit is synced on a majority of a roster that may be in force.
func (h *history) checkDurable(r *replica, commit wire.LogEnd) {
	w := h.world
	for _, roster := range w.raft.rosters {
		if view := r.view(); view != nil && view.Roster.Version != roster.Version {
			continue
		}
		var holders []wire.Replica
		for _, entry := range roster.Replicas {
			if h.extends(h.synced[entry.ID], commit) {
				holders = append(holders, entry)
			}
		}
		if roster.HasMajority(holders) {
			return
		}
	}
	w.fail("durability", "%s has committed record %d, which no majority of the roster has synced", r.name, commit.Index)
}

// applied demands that every replica's service gets the same call at each position, at times that never go back.
func (h *history) applied(r *replica, at service.Moment, sender service.SenderID, data []byte) {
	if r.hasLied {
		return // Its positions may be off, and nobody heeds it if they are.
	}
	w, c := h.world, call{at, sender, xxhash.Sum64(data)}
	switch earlier, seen := h.calls[at.Pos]; {
	case seen && c != earlier:
		w.fail("order", "%s got %+v, and another replica %+v", r.name, c, earlier)
	case at.Pos > h.latest.Pos && (at.Time.Before(h.latest.Time) || at.Elapsed < h.latest.Elapsed):
		w.fail("time", "it went back from %+v to %+v", h.latest, at)
	case at.Elapsed > w.now+time.Millisecond:
		w.fail("time", "elapsed time, %v, is ahead of the true time", at.Elapsed)
	case at.Pos > h.latest.Pos:
		h.latest = at
	}
	h.calls[at.Pos] = c
}

func (h *history) computed(r *replica, pos uint64) {
	h.computedUpTo[r.id] = max(h.computedUpTo[r.id], pos)
}

// checkVoted demands that a majority has rightly computed a position whose output has reached a client.
func (h *history) checkVoted(pos uint64) {
	if !h.world.raft.anyMajority(func(id wire.ReplicaID) bool { return h.computedUpTo[id] >= pos }) {
		h.world.fail("vote", "output of position %d has left before a majority computed it", pos)
	}
}
