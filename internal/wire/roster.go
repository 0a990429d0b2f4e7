package wire

import "slices"

// The bounds of a roster, which keep a view within one datagram.
const (
	MaxReplicas   = 7
	MaxNameLength = 63
)

// GroupID tells groups apart. It follows from the first roster and is never zero.
type GroupID uint64

// ReplicaID is the random identity of a data directory. It is never zero.
type ReplicaID uint64

// Replica is an entry of a roster.
type Replica struct {
	Name string
	ID   ReplicaID
}

// Roster lists the configured replicas, sorted by name. Versions count from 1,
// and each differs from the one before by one addition or one removal.
type Roster struct {
	Version  uint64
	Replicas []Replica
}

// Majority is the least number of replicas that may act for the group.
func (r Roster) Majority() int { return len(r.Replicas)/2 + 1 }

// Has reports whether the roster lists an identity.
func (r Roster) Has(id ReplicaID) bool { return IndexOf(r.Replicas, id) >= 0 }

// HasMajority reports whether the given replicas, all different, include a majority.
func (r Roster) HasMajority(replicas []Replica) bool {
	count := 0
	for _, replica := range replicas {
		if r.Has(replica.ID) {
			count++
		}
	}
	return count >= r.Majority()
}

// IndexOf returns the place of an identity in a list, or -1.
func IndexOf(replicas []Replica, id ReplicaID) int {
	return slices.IndexFunc(replicas, func(r Replica) bool { return r.ID == id })
}
