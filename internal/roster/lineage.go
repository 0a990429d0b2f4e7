package roster

import (
	"crypto/sha256"
	"encoding/binary"
	"slices"

	"github.com/groupserver/groupserver/internal/wire"
)

// History is all that a group has committed about its membership.
type History struct {
	Group   wire.GroupID
	Rosters []wire.Roster     // Every version, from 1.
	Addrs   map[string]string // By name, as `member add` recorded them. Config.Peers wins over them.
}

// lineage is a History in brief. Its zero value says that no group is known. It is never
// changed in place, so goroutines may share one.
type lineage struct {
	first []wire.Replica
	steps []step
}

// step adds or removes one replica.
type step struct {
	seat
	add bool
}

func (l lineage) known() bool { return len(l.first) > 0 }

func (l lineage) group() wire.GroupID {
	if !l.known() {
		return 0
	}
	sum := sha256.Sum256(appendReplicas(nil, l.first))
	return wire.GroupID(max(1, binary.LittleEndian.Uint64(sum[:])))
}

func (l lineage) with(s step) lineage {
	return lineage{l.first, append(slices.Clip(l.steps), s)}
}

// extends reports whether l is old followed by none or more steps.
func (l lineage) extends(old lineage) bool {
	return slices.Equal(l.first, old.first) && len(l.steps) >= len(old.steps) &&
		slices.Equal(l.steps[:len(old.steps)], old.steps)
}

func (s step) apply(r wire.Roster) wire.Roster {
	replicas := slices.DeleteFunc(slices.Clone(r.Replicas), func(other wire.Replica) bool { return other == s.Replica })
	if s.add {
		replicas = append(replicas, s.Replica)
		slices.SortFunc(replicas, byName)
	}
	return wire.Roster{Version: r.Version + 1, Replicas: replicas}
}

func (l lineage) latest() wire.Roster {
	r := wire.Roster{Version: 1, Replicas: l.first}
	for _, s := range l.steps {
		r = s.apply(r)
	}
	return r
}

// everHad reports whether any roster lists an identity.
func (l lineage) everHad(id wire.ReplicaID) bool {
	return wire.IndexOf(l.first, id) >= 0 || slices.ContainsFunc(l.steps, func(s step) bool { return s.ID == id })
}

func (l lineage) removed(id wire.ReplicaID) bool {
	return slices.ContainsFunc(l.steps, func(s step) bool { return s.ID == id && !s.add })
}

// addrs includes removed replicas, since the ring may need one to take the step that removes it.
func (l lineage) addrs() map[string]string {
	addrs := map[string]string{}
	for _, s := range l.steps {
		if s.addr != "" {
			addrs[s.Name] = s.addr
		}
	}
	return addrs
}

func (l lineage) history() History {
	rosters := []wire.Roster{{Version: 1, Replicas: slices.Clone(l.first)}}
	for i, s := range l.steps {
		rosters = append(rosters, s.apply(rosters[i]))
	}
	return History{Group: l.group(), Rosters: rosters, Addrs: l.addrs()}
}

func appendLineage(b []byte, l lineage) []byte {
	b = wire.AppendUint(appendReplicas(b, l.first), len(l.steps))
	for _, s := range l.steps {
		b = wire.AppendBool(wire.AppendBytes(appendReplica(b, s.Replica), s.addr), s.add)
	}
	return b
}

// readLineage accepts only steps that each lead to another valid roster.
func readLineage(r *wire.Reader) lineage {
	l := lineage{first: readReplicas(r)}
	roster := l.latest()
	for range r.Count(maxSteps) {
		s := step{seat{readReplica(r), string(r.Bytes())}, r.Bool()}
		next := s.apply(roster)
		valid := l.known() && len(s.addr) <= maxAddrLength && validReplicas(next.Replicas) &&
			len(next.Replicas) > 0 && len(next.Replicas) != len(roster.Replicas)
		if r.Require(valid); !valid {
			return lineage{}
		}
		l.steps, roster = append(l.steps, s), next
	}
	return l
}

func appendReplica(b []byte, r wire.Replica) []byte {
	return wire.AppendFixed(wire.AppendBytes(b, r.Name), r.ID)
}

// readReplica also accepts the zero Replica.
func readReplica(r *wire.Reader) wire.Replica {
	replica := wire.Replica{Name: string(r.Bytes()), ID: wire.ReplicaID(r.Fixed())}
	r.Require(replica == wire.Replica{} || replica.ID != 0 && ValidateName(replica.Name) == nil)
	return replica
}

func appendReplicas(b []byte, replicas []wire.Replica) []byte {
	b = wire.AppendUint(b, len(replicas))
	for _, r := range replicas {
		b = appendReplica(b, r)
	}
	return b
}

func readReplicas(r *wire.Reader) []wire.Replica {
	var replicas []wire.Replica
	for range r.Count(wire.MaxReplicas) {
		replicas = append(replicas, readReplica(r))
	}
	r.Require(validReplicas(replicas))
	return replicas
}

func validReplicas(replicas []wire.Replica) bool {
	for i, r := range replicas {
		if r.ID == 0 || wire.IndexOf(replicas, r.ID) != i || i > 0 && replicas[i-1].Name >= r.Name {
			return false
		}
	}
	return len(replicas) <= wire.MaxReplicas
}
