package roster

import (
	"errors"
	"fmt"
	"slices"

	"github.com/hashicorp/raft"
)

// tend does, round after round, whatever this replica's situation calls for.
func (k *Keeper) tend() {
	trouble := complaint{logger: k.logger, timing: k.timing}
	pause := k.timing.firstPoll
	for {
		text := k.round(k.current())
		if k.ctx.Err() != nil {
			return
		}
		trouble.note(text)
		if k.eager.Swap(false) {
			pause = k.timing.firstPoll
		}
		// The first sleep bounds the rate of rounds, however often we are woken.
		if !sleep(k.ctx, k.timing.firstPoll, nil) || !sleep(k.ctx, pause, k.wake) {
			return
		}
		pause = min(pause+pause/4, k.timing.slowestPoll)
	}
}

// round returns what an operator should hear about if it lasts.
func (k *Keeper) round(rec record) string {
	n := k.node.Load()
	switch {
	case rec.amnesic:
		return "the group knows this replica, but its roster store has been lost; restart it, and it returns under a new identity"
	case n == nil:
		return k.seekGroup()
	case rec.lineage.removed(rec.self.ID):
		return fmt.Sprintf("this replica has been removed from the roster, or replaced by another %s, and never returns as it is; "+
			"stop it, or empty its data directory, start it with --join and run `member add`", rec.self.Name)
	case n.State() == raft.Leader:
		return k.lead(n)
	case n.leader().ID == 0:
		k.catchUp(n)
	}
	roster := k.current().lineage.latest()
	if !roster.Has(rec.self.ID) && rec.lineage.known() {
		return k.describeExile(rec.lineage)
	}
	for _, r := range roster.Replicas {
		if k.addrOf(seat{Replica: r}) == "" {
			return fmt.Sprintf("replica %s is in the roster but has no address; add it to --peers", r.Name)
		}
	}
	return ""
}

// catchUp learns from peers what no leader is there to tell, this replica's own removal
// above all. It also spares a group that has just started the wait for an election.
func (k *Keeper) catchUp(n *node) {
	answers := k.surveyPeers()
	for _, a := range answers {
		_ = k.learn(a.lineage, a.self.ID, false) // Strangers are no news, and the store logs its own failures.
	}
	l := k.current().lineage
	if present := answers.present(l); l.latest().HasMajority(present) && present[0] == k.self() {
		n.hurry()
	}
}

// seekGroup looks for a group to belong to, and founds one if there is none.
func (k *Keeper) seekGroup() string {
	answers := k.surveyPeers()
	var waiting string
	for _, name := range answers.names() {
		a := answers[name]
		if !a.lineage.known() {
			continue
		}
		switch err := k.learn(a.lineage, a.self.ID, false); {
		case err == nil:
			return ""
		case errors.Is(err, errOutsider):
			waiting = k.describeExile(a.lineage)
		default:
			waiting = fmt.Sprintf("this replica cannot adopt the roster of %s: %v", name, err)
		}
	}
	if waiting != "" {
		return waiting
	}
	return k.found(answers)
}

func (k *Keeper) describeExile(l lineage) string {
	name, roster := k.config.Name, l.latest()
	switch {
	case !slices.Contains(namesOf(roster.Replicas), name):
		return fmt.Sprintf("the group has no replica named %s; waiting for `member add %s=%s`", name, name, k.config.Peers[name])
	case len(roster.Replicas)-1 < roster.Majority():
		return fmt.Sprintf("the group knows %s under another identity, and is too small to have a majority without that one; "+
			"it cannot go on unless that data directory comes back", name)
	}
	return fmt.Sprintf("the group knows %s under another identity; waiting to be swapped in, which needs a majority of the "+
		"others running, no other live %s, and this replica at the address that they have for it", name, name)
}
