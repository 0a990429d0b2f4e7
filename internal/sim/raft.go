package sim

import (
	"slices"
	"strings"
	"time"

	"github.com/groupserver/groupserver/internal/wire"
)

// raft stands in for package roster: an ordered list of rosters, which each replica learns late.
type raft struct {
	world   *world
	rosters []wire.Roster
	joining []*replica // to be added once the roster allows it
}

func (f *raft) found(w *world) {
	f.world = w
	first := wire.Roster{Version: 1}
	for _, r := range w.replicas {
		first.Replicas = append(first.Replicas, r.entry())
		r.rosters = 1
	}
	f.rosters = []wire.Roster{first}
	f.tick()
}

func (r *replica) entry() wire.Replica { return wire.Replica{Name: r.name, ID: r.id} }

func (f *raft) latest() wire.Roster { return f.rosters[len(f.rosters)-1] }

func (f *raft) tick() {
	w := f.world
	w.after(50*time.Millisecond, f.tick)
	for _, r := range w.replicas {
		if !r.up || r.paused || r.id == 0 {
			continue
		}
		if i := slices.IndexFunc(f.latest().Replicas, func(e wire.Replica) bool { return e.Name == r.name }); i >= 0 {
			if old := f.latest().Replicas[i]; old.ID != r.id && f.remove(old) {
				f.joining = append(f.joining, r)
			}
		} else if slices.Contains(f.joining, r) && f.change(append(slices.Clone(f.latest().Replicas), r.entry())) {
			f.joining = slices.DeleteFunc(f.joining, func(j *replica) bool { return j == r })
		}
		if slices.ContainsFunc(f.rosters, func(roster wire.Roster) bool { return roster.Has(r.id) }) && r.rosters < len(f.rosters) && w.chance(0.4) {
			if r.rosters = len(f.rosters); r.member != nil {
				r.member.SetRosters(f.rosters[:r.rosters])
			}
		}
	}
}

func (f *raft) remove(old wire.Replica) bool {
	return f.change(slices.DeleteFunc(slices.Clone(f.latest().Replicas), func(e wire.Replica) bool { return e == old }))
}

// change records a roster, unless a working view is no majority of it and of the one before.
func (f *raft) change(replicas []wire.Replica) bool {
	slices.SortFunc(replicas, func(a, b wire.Replica) int { return strings.Compare(a.Name, b.Name) })
	next := wire.Roster{Version: f.latest().Version + 1, Replicas: replicas}
	allowed := slices.ContainsFunc(f.world.replicas, func(r *replica) bool {
		view := r.view()
		return view != nil && f.latest().HasMajority(view.Members) && (len(replicas) == 2 || next.HasMajority(view.Members))
	})
	// A lone replica has nobody to outvote it.
	liars := f.world.anyLiar() || f.world.calls.poisoned
	if !allowed || len(replicas) < 1 || len(replicas) == 1 && liars || len(replicas) > wire.MaxReplicas || !f.survives(next, nil) {
		return false
	}
	f.world.note("roster %v", next)
	f.rosters = append(f.rosters, next)
	return true
}

// anyMajority reports whether the identities that pass a test are a majority of some roster.
func (f *raft) anyMajority(passes func(wire.ReplicaID) bool) bool {
	return slices.ContainsFunc(f.rosters, func(roster wire.Roster) bool {
		return roster.HasMajority(slices.DeleteFunc(slices.Clone(roster.Replicas), func(e wire.Replica) bool { return !passes(e.ID) }))
	})
}

// canOutvote reports whether every roster has had somebody to contradict a wrong replica.
func (f *raft) canOutvote() bool {
	return !slices.ContainsFunc(f.rosters, func(roster wire.Roster) bool { return len(roster.Replicas) < 2 })
}

// survives reports whether a majority of a roster is intact, even without one more victim.
func (f *raft) survives(roster wire.Roster, victim *replica) bool {
	var intact []wire.Replica
	for _, r := range f.world.replicas {
		if r != victim && !r.rotten {
			intact = append(intact, r.entry())
		}
	}
	return roster.HasMajority(intact)
}

// canSpare reports whether losing a replica's disk is within the faults that are covered.
func (f *raft) canSpare(victim *replica) bool {
	inForce := f.rosters[max(f.world.rules.settledRoster, 1)-1:]
	return !slices.ContainsFunc(inForce, func(roster wire.Roster) bool { return !f.survives(roster, victim) })
}
