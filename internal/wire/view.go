package wire

import "cmp"

// Epoch names one attempt at a view. Zero is the view before the first.
type Epoch struct {
	Counter   uint64
	Initiator ReplicaID
}

// Compare orders epochs by counter, then by initiator.
func (e Epoch) Compare(other Epoch) int {
	return cmp.Or(cmp.Compare(e.Counter, other.Counter), cmp.Compare(e.Initiator, other.Initiator))
}

// After reports whether e is the later epoch.
func (e Epoch) After(other Epoch) bool { return e.Compare(other) > 0 }

// Append appends the epoch.
func (e Epoch) Append(b []byte) []byte { return AppendFixed(AppendUint(b, e.Counter), e.Initiator) }

// ReadEpoch reads what Epoch.Append wrote.
func ReadEpoch(r *Reader) Epoch { return Epoch{uint64(r.Int()), ReplicaID(r.Fixed())} }

// Cause says why a view was proposed.
type Cause uint8

// The causes.
const (
	CauseFormed Cause = iota
	CauseTokenLost
	CauseSlowMember
	CauseMemberLeft
	CauseMemberJoined
	CauseRosterChanged
	CauseNoAnswer
)

func (c Cause) String() string {
	return [...]string{"formed", "token_lost", "slow_member", "member_left", "member_joined", "roster_changed", "no_answer"}[c]
}

func readCause(r *Reader) Cause { return Cause(r.UpTo(uint64(CauseNoAnswer))) }

// View is the ring at one epoch. It may hold a replica that has just left its roster.
type View struct {
	Epoch   Epoch
	Roster  Roster
	Members []Replica // in the order in which the token visits them
	Cause   Cause
}

// Seat returns a member's place in the ring, or -1.
func (v *View) Seat(id ReplicaID) int { return IndexOf(v.Members, id) }

// Append appends the view.
func (v *View) Append(b []byte) []byte {
	b = AppendList(AppendUint(v.Epoch.Append(b), v.Roster.Version), v.Roster.Replicas, Replica.appendTo)
	return AppendUint(AppendList(b, v.Members, Replica.appendTo), v.Cause)
}

// ReadView reads what View.Append wrote.
func ReadView(r *Reader) View {
	return View{ReadEpoch(r), Roster{uint64(r.Int()), readReplicas(r)}, readReplicas(r), readCause(r)}
}

func (p Replica) appendTo(b []byte) []byte { return AppendFixed(AppendBytes(b, p.Name), p.ID) }

func readReplicas(r *Reader) []Replica {
	replicas := ReadList(r, MaxReplicas, func(r *Reader) Replica { return Replica{readName(r), ReplicaID(r.Fixed())} })
	for i, replica := range replicas {
		r.Require(IndexOf(replicas, replica.ID) == i)
	}
	return replicas
}

func readName(r *Reader) string { return string(r.Take(r.Count(MaxNameLength))) }

// AppendIDs appends a list of identities.
func AppendIDs(b []byte, ids []ReplicaID) []byte {
	b = AppendUint(b, len(ids))
	for _, id := range ids {
		b = AppendFixed(b, id)
	}
	return b
}

// ReadIDs reads what AppendIDs wrote.
func ReadIDs(r *Reader, limit int) []ReplicaID {
	return ReadList(r, limit, func(r *Reader) ReplicaID { return ReplicaID(r.Fixed()) })
}
