package roster

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/groupserver/groupserver/internal/wire"
)

// The replica whose name sorts first proposes a first roster under a new ballot, and founds
// it when every replica in it has stored a pledge. A replica pledges only while it holds no
// roster, and only to a higher ballot. So of two founded rosters, no identity that is in
// both ever adopts the earlier.

func (k *Keeper) isFounder() bool { return k.peerNames()[0] == k.config.Name }

// found founds the group if it is this replica's turn and all is ready, or says what is not.
func (k *Keeper) found(answers survey) string {
	switch {
	case k.config.Join:
		return "waiting to be added; no replica in --peers answers with a roster"
	case k.config.Tainted:
		return "this data directory has files set aside, so it founds no group, and no replica in --peers answers with a roster; " +
			"start the others, or empty the directory to begin a new group"
	}
	proposal, obstacles := k.propose(answers)
	if len(obstacles) > 0 {
		return "waiting to found the group: " + strings.Join(obstacles, "; ")
	}
	if !k.isFounder() {
		return fmt.Sprintf("waiting for %s to found the group; its log says what it lacks", k.peerNames()[0])
	}
	err := k.gatherPledges(proposal)
	if err == nil {
		err = k.learn(lineage{first: proposal.first}, 0, false)
	}
	if err != nil {
		return fmt.Sprintf("cannot found the group yet: %v", err)
	}
	k.announce(proposal.first)
	return ""
}

func (k *Keeper) propose(answers survey) (p pledge, obstacles []string) {
	names := k.peerNames()
	for _, name := range names {
		a := answers[name]
		switch {
		case a.err != nil:
			obstacles = append(obstacles, fmt.Sprintf("%s at %s is absent (%s)", name, a.addr, rootCause(a.err)))
		case !slices.Equal(a.peers, names):
			obstacles = append(obstacles, fmt.Sprintf("the --peers of %s name %v and ours name %v, but they must be the same", name, a.peers, names))
		case !a.mayFound || a.amnesic:
			obstacles = append(obstacles, name+" has --join or files set aside, and a first replica may have neither")
		case a.origin != k.config.Origin:
			obstacles = append(obstacles, name+" starts from other data than this replica; restore the same backup on all first replicas, or on none")
		case wire.IndexOf(p.first, a.self.ID) >= 0:
			obstacles = append(obstacles, name+" has a copy of another replica's data directory, and needs an empty one")
		}
		p.ballot = max(p.ballot, a.pledge.ballot+1)
		p.first = append(p.first, a.self)
	}
	return p, obstacles
}

// rootCause leaves out local port numbers, which would make each complaint look new.
func rootCause(err error) string {
	text := err.Error()
	if i := strings.LastIndex(text, ": "); i >= 0 {
		return text[i+2:]
	}
	return text
}

func (k *Keeper) gatherPledges(p pledge) error {
	failures := make([]error, len(p.first))
	var calls sync.WaitGroup
	for i, r := range p.first {
		calls.Go(func() {
			if r == k.self() {
				failures[i] = k.givePledge(p)
			} else if err := command(k.ctx, k.config.Keys, k.config.Peers[r.Name], request{op: opPledge, from: k.self(), pledge: p}); err != nil {
				failures[i] = fmt.Errorf("%s gave no pledge (%s)", r.Name, rootCause(err))
			}
		})
	}
	calls.Wait()
	return errors.Join(failures...)
}

func (k *Keeper) givePledge(p pledge) error {
	k.recording.Lock()
	defer k.recording.Unlock()
	rec := k.current()
	switch {
	case rec.lineage.known() || rec.amnesic || !k.mayFound():
		return errors.New("it is not free to found a group")
	case !slices.Contains(p.first, rec.self) || !slices.Equal(namesOf(p.first), k.peerNames()):
		return errors.New("the roster is not the one that it expects")
	case p.ballot <= rec.pledge.ballot:
		return errors.New("it has pledged to a later proposal")
	}
	rec.pledge = p
	return k.save(rec)
}

// announce tells replicas of the stored lineage, sooner than they would find out otherwise.
func (k *Keeper) announce(replicas []wire.Replica) {
	q := request{op: opTell, from: k.self(), lineage: k.current().lineage}
	for _, r := range replicas {
		if r != k.self() {
			k.tasks.Go(func() { _ = command(k.ctx, k.config.Keys, k.addrOf(seat{Replica: r}), q) })
		}
	}
}
