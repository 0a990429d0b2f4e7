package roster

import (
	"context"
	"fmt"
	"slices"
)

// A swap takes three moves: the newcomer is staged, the old identity is evicted, and the
// newcomer is admitted. The staged entry is what tells any later leader that the name is
// being swapped, and was not removed by an operator.

// lead makes the next move of any swap that is due, and returns what stands in the way of one.
func (k *Keeper) lead(n *node) string {
	if k.whole() {
		return ""
	}
	ctx, cancel := context.WithTimeout(k.ctx, callTimeout)
	defer cancel()
	if !k.takeLead(ctx) {
		return ""
	}
	defer k.dropLead()
	s, ok := k.assess()
	if !ok {
		return ""
	}
	var trouble string
	for _, name := range s.answers.names() {
		m, err := s.nextMove(name)
		if err == nil && m.kind == stay {
			continue
		}
		if err == nil {
			if err = k.advance(ctx, n, s, m); err == nil {
				k.quicken()
				return ""
			}
		}
		trouble = fmt.Sprintf("cannot swap in the %s at %s: %v", name, s.answers[name].addr, err)
	}
	return trouble
}

// whole reports whether every replica is in the ring, which spares an idle leader its survey.
func (k *Keeper) whole() bool {
	voters, staged := seatsOf(k.machine.committed().configuration)
	view := k.config.Active()
	return len(staged) == 0 && !slices.ContainsFunc(voters, func(v seat) bool { return !slices.Contains(view, v.ID) })
}

func (k *Keeper) advance(ctx context.Context, n *node, s standing, m move) error {
	if m.kind != evict {
		if err := k.invite(ctx, m.seat); err != nil {
			return err
		}
	}
	if m.kind == stage {
		k.logger.Info("a replica has returned under a new identity; swapping it in", "replica", m.seat.Name)
	}
	return k.commit(ctx, n, s, m)
}

// nextMove brings the configuration closer to holding whichever identity answers to a name.
func (s standing) nextMove(name string) (move, error) {
	a := s.answers[name]
	voters, staged := seatsNamed(s.voters, name), seatsNamed(s.staged, name)
	all := slices.Concat(voters, staged)
	seated := len(voters) > 0 && voters[0].Replica == a.self
	if a.err != nil {
		return move{}, nil
	}
	if !seated {
		if err := s.checkNewcomer(a.status); err != nil {
			return move{}, err
		}
	}
	// The last entry of a name stays, whoever it is, until there is another to keep the place.
	if i := slices.IndexFunc(staged, func(c seat) bool { return c.Replica != a.self }); i >= 0 && len(all) > 1 {
		return move{evict, staged[i]}, nil
	}
	if seated {
		return move{}, nil
	}
	if len(voters) > 0 {
		if slices.Contains(s.view, voters[0].ID) {
			return move{}, fmt.Errorf("another %s is still active; stop one of the two", name)
		}
		if err := s.checkRemoval(voters[0].Replica); err != nil {
			return move{}, err
		}
	}
	newcomer := seat{a.self, all[0].addr}
	switch {
	case !slices.Contains(staged, newcomer):
		return move{stage, newcomer}, nil
	case len(voters) > 0:
		return move{evict, voters[0]}, nil
	}
	return move{admit, newcomer}, nil
}

// checkNewcomer says why a replica that is not in the roster may not enter it.
func (s standing) checkNewcomer(newcomer status) error {
	const remedy = "stop it, empty its data directory and start it with --join"
	switch {
	case newcomer.lineage.known() && newcomer.lineage.group() != s.lineage.group():
		return fmt.Errorf("%w; %s", errForeign, remedy)
	case s.lineage.everHad(newcomer.self.ID):
		return fmt.Errorf("its identity has been in the roster before; %s", remedy)
	case len(s.lineage.steps) >= maxSteps:
		return errTooManySteps
	}
	return nil
}

var errTooManySteps = fmt.Errorf("the roster has changed %d times, which is the limit; move to a new group", maxSteps)
