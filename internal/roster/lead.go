package roster

import (
	"context"
	"fmt"
	"slices"

	"github.com/hashicorp/raft"

	"github.com/groupserver/groupserver/internal/wire"
)

// standing is what a leader decides on: raft's configuration, and who answers.
type standing struct {
	lineage        lineage
	index          uint64 // Of the configuration.
	voters, staged []seat
	answers        survey
	view           []wire.ReplicaID
	working        []wire.Replica
}

// move is one change of raft's configuration.
type move struct {
	kind moveKind
	seat seat
}

type moveKind int

const (
	stay  moveKind = iota
	stage          // Add as a non-voter, which leaves the roster as it is.
	admit          // Add as a voter.
	evict
)

func seatsNamed(seats []seat, name string) []seat {
	return slices.DeleteFunc(slices.Clone(seats), func(s seat) bool { return s.Name != name })
}

// takeLead keeps changes apart. It returns false if ctx ends first.
func (k *Keeper) takeLead(ctx context.Context) bool {
	select {
	case k.leading <- struct{}{}:
		return true
	case <-ctx.Done():
		return false
	}
}

func (k *Keeper) dropLead() { <-k.leading }

// assess surveys the committed configuration. It returns false if raft has not yet replayed
// that, as happens for a moment after an election.
func (k *Keeper) assess() (standing, bool) {
	state := k.machine.committed()
	s := standing{lineage: state.lineage, index: state.index}
	if !s.lineage.extends(k.current().lineage) {
		return s, false
	}
	s.voters, s.staged = seatsOf(state.configuration)
	s.answers = k.survey(slices.Concat(s.voters, s.staged))
	s.view, s.working = s.answers.view(s.lineage, k.config.Name), s.answers.working(s.lineage, k.config.Name)
	return s, true
}

// checkRemoval says why the group could not go on without a replica, if it could not.
// The ring takes the step only with a majority of both rosters (rule 12).
func (s standing) checkRemoval(r wire.Replica) error {
	before := s.lineage.latest()
	for _, roster := range []wire.Roster{before, step{seat: seat{Replica: r}}.apply(before)} {
		if !roster.HasMajority(s.working) {
			return fmt.Errorf("removing %s would lose the majority: %d of %v must be active, and the active replicas are %v; bring the others back first",
				r.Name, roster.Majority(), namesOf(roster.Replicas), namesOf(s.working))
		}
	}
	return nil
}

// invite makes a newcomer store the lineage and start raft, so that it can take its seat.
func (k *Keeper) invite(ctx context.Context, s seat) error {
	return command(ctx, k.config.Keys, k.addrOf(s), request{op: opInvite, from: k.self(), to: s.Replica, lineage: k.current().lineage})
}

// commit makes a move, unless the configuration has changed since it was decided on.
func (k *Keeper) commit(ctx context.Context, n *node, s standing, m move) error {
	id, address := serverID(m.seat.Replica), m.seat.serverAddress()
	var future raft.Future
	switch m.kind {
	case stage:
		future = n.AddNonvoter(id, address, s.index, callTimeout)
	case admit:
		future = n.AddVoter(id, address, s.index, callTimeout)
	case evict:
		future = n.RemoveServer(id, s.index, callTimeout)
	case stay:
		panic("roster: no move to commit")
	}
	if err := await(ctx, future); err != nil {
		return err
	}
	if err := k.learn(k.machine.committed().lineage, k.config.ID, false); err != nil {
		return err
	}
	replicas := s.lineage.latest().Replicas
	if m.kind == admit {
		replicas = append(slices.Clip(replicas), m.seat.Replica)
	}
	k.announce(replicas)
	return nil
}
