package roster

import (
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/groupserver/groupserver/internal/wire"
)

// answer is a peer's status, or why there is none.
type answer struct {
	status
	addr string
	err  error
}

// survey holds the answers of the replicas that were asked, by name.
type survey map[string]answer

// ask returns the status of whichever identity has a seat's name and address today.
func (k *Keeper) ask(s seat) answer {
	a := answer{addr: k.addrOf(s)}
	switch {
	case s.Name == k.config.Name:
		a.status = k.status()
	case a.addr == "":
		a.err = fmt.Errorf("%s has no address; add it to --peers", s.Name)
	default:
		p, err := call(k.ctx, k.config.Keys, a.addr, request{op: opAsk, from: k.self()})
		if a.err = err; err == nil && p.status.self.Name == s.Name {
			a.status = p.status
		} else if err == nil {
			a.err = fmt.Errorf("%s answers as %q, not as %s", a.addr, p.status.self.Name, s.Name)
		}
	}
	return a
}

// survey asks each name once, all at the same time.
func (k *Keeper) survey(seats []seat) survey {
	distinct := map[string]seat{}
	for _, s := range seats {
		distinct[s.Name] = s
	}
	var mu sync.Mutex
	var calls sync.WaitGroup
	answers := survey{}
	for name, s := range distinct {
		calls.Go(func() {
			a := k.ask(s)
			mu.Lock()
			defer mu.Unlock()
			answers[name] = a
		})
	}
	calls.Wait()
	return answers
}

// surveyPeers asks those in --peers and those in the roster.
func (k *Keeper) surveyPeers() survey {
	var seats []seat
	for _, name := range append(k.peerNames(), namesOf(k.current().lineage.latest().Replicas)...) {
		seats = append(seats, seat{Replica: wire.Replica{Name: name}})
	}
	return k.survey(seats)
}

func (s survey) names() []string { return slices.Sorted(maps.Keys(s)) }

// present returns the replicas of a roster that answered as members of the group.
func (s survey) present(l lineage) []wire.Replica {
	return slices.DeleteFunc(slices.Clone(l.latest().Replicas), func(r wire.Replica) bool {
		return s[r.Name].self != r || s[r.Name].lineage.group() != l.group()
	})
}

// view returns the ring's members. Raft's leader need not be one, so any replica's word is
// taken, that of the named one first.
func (s survey) view(l lineage, preferred string) []wire.ReplicaID {
	for _, name := range append([]string{preferred}, namesOf(s.present(l))...) {
		if view := s[name].view; len(view) > 0 {
			return view
		}
	}
	return nil
}

// working returns the replicas that are in the ring and answered just now, since a view
// lists a dead member for a moment.
func (s survey) working(l lineage, preferred string) []wire.Replica {
	view := s.view(l, preferred)
	return slices.DeleteFunc(s.present(l), func(r wire.Replica) bool { return !slices.Contains(view, r.ID) })
}
