package roster

import (
	"context"
	"fmt"
	"slices"

	"github.com/hashicorp/raft"

	"github.com/groupserver/groupserver/internal/wire"
)

func refuse(v verdict, format string, args ...any) reply {
	return reply{verdict: v, reason: fmt.Sprintf(format, args...)}
}

// change answers an operator's request. It never waits for an obstacle to pass: the caller
// asks again.
func (k *Keeper) change(q request) reply {
	if err := q.validateChange(); err != nil {
		return refuse(refused, "%v", err)
	}
	n := k.node.Load()
	if n == nil {
		return refuse(elsewhere, "%s is not in a group", k.config.Name)
	}
	ctx, cancel := context.WithTimeout(k.ctx, callTimeout)
	defer cancel()
	if n.State() != raft.Leader || !k.takeLead(ctx) {
		return k.redirect(n)
	}
	defer k.dropLead()
	// The barrier proves that we still lead, and settles whatever an earlier try began.
	if await(ctx, n.Barrier(callTimeout)) != nil {
		return k.redirect(n)
	}
	s, ok := k.assess()
	switch {
	case !ok:
		return k.redirect(n)
	case q.op == opAdd:
		return k.add(ctx, n, s, q)
	}
	return k.remove(ctx, n, s, q)
}

func (q request) validateChange() error {
	if err := ValidateName(q.name); err != nil || q.op != opAdd {
		return err
	}
	return validateAddr(q.addr)
}

func (k *Keeper) redirect(n *node) reply {
	p := refuse(elsewhere, "%s knows of no leader, which takes a majority of the roster running", k.config.Name)
	if leader := n.leader(); leader.ID != 0 {
		p.reason, p.leader = fmt.Sprintf("%s does not lead; %s does", k.config.Name, leader.Name), k.addrOf(leader)
	}
	return p
}

func (k *Keeper) add(ctx context.Context, n *node, s standing, q request) reply {
	roster := s.lineage.latest()
	voters := seatsNamed(s.voters, q.name)
	_, taken := s.answers[q.name]
	switch {
	case len(voters) > 0 && q.repeated && voters[0].addr == q.addr:
		return reply{}
	case taken:
		return refuse(refused, "the roster already has a replica named %s; choose another name, or remove that one first", q.name)
	case len(s.answers) >= wire.MaxReplicas:
		return refuse(refused, "a group has at most %d replicas; remove one first", wire.MaxReplicas)
	case !roster.HasMajority(s.working):
		return refuse(blocked, "adding %s needs a majority: %d of %v must be active, and the active replicas are %v; bring the others back first",
			q.name, roster.Majority(), namesOf(roster.Replicas), namesOf(s.working))
	}
	newcomer := seat{wire.Replica{Name: q.name}, q.addr}
	a := k.ask(newcomer)
	switch {
	case a.err != nil && a.addr != q.addr:
		return refuse(blocked, "the --peers of %s put %s at %s, where it is not reachable (%v); correct that entry and restart, or choose another name",
			k.config.Name, q.name, a.addr, a.err)
	case a.err != nil:
		return refuse(blocked, "%s is not reachable at %s (%v); start it with `serve --join` and add it again", q.name, a.addr, a.err)
	}
	if err := s.checkNewcomer(a.status); err != nil {
		return refuse(refused, "cannot add %s: %v", q.name, err)
	}
	newcomer.Replica = a.self
	if err := k.invite(ctx, newcomer); err != nil {
		return refuse(blocked, "%s cannot join: %v", q.name, err)
	}
	if err := k.commit(ctx, n, s, move{admit, newcomer}); err != nil {
		return refuse(uncertain, "%v", err)
	}
	return reply{}
}

func (k *Keeper) remove(ctx context.Context, n *node, s standing, q request) reply {
	voters, staged := seatsNamed(s.voters, q.name), seatsNamed(s.staged, q.name)
	switch {
	case len(voters)+len(staged) > 0:
	case q.repeated && slices.ContainsFunc(s.lineage.steps, func(st step) bool { return st.Name == q.name }):
		return reply{}
	default:
		return refuse(refused, "the roster has no replica named %s; it has %v", q.name, namesOf(s.lineage.latest().Replicas))
	}
	if len(voters) > 0 {
		if len(s.voters) == 1 {
			return refuse(refused, "%s is the last replica; add another first", q.name)
		}
		if len(s.lineage.steps) >= maxSteps {
			return refuse(refused, "%v", errTooManySteps)
		}
		if err := s.checkRemoval(voters[0].Replica); err != nil {
			return refuse(blocked, "%v", err)
		}
	}
	// The staged go first: one left behind would be admitted.
	for _, leaving := range slices.Concat(staged, voters) {
		if err := k.commit(ctx, n, s, move{evict, leaving}); err != nil {
			return refuse(uncertain, "%v", err)
		}
		s.index = k.machine.committed().index
	}
	if len(voters) > 0 {
		k.awaitHandover(ctx, s, voters[0].Replica)
	}
	return reply{}
}

// awaitHandover delays the answer while the ring needs a removed replica for its majority
// of the old roster, because an operator may stop that replica as soon as we answer.
func (k *Keeper) awaitHandover(ctx context.Context, s standing, leaving wire.Replica) {
	others := slices.DeleteFunc(slices.Clone(s.working), func(r wire.Replica) bool { return r == leaving })
	if s.lineage.latest().HasMajority(others) {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, k.timing.handover)
	defer cancel()
	for sleep(ctx, 10*k.timing.firstPoll, nil) {
		if view := k.ask(seat{Replica: others[0]}).view; len(view) > 0 && !slices.Contains(view, leaving.ID) {
			return
		}
	}
}
