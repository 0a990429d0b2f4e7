package voting

import (
	"slices"
	"time"

	"github.com/groupserver/groupserver/internal/timing"
	"github.com/groupserver/groupserver/internal/wire"
)

// Voter compares this member's output with the others', and releases what a majority shares.
type Voter struct {
	self    wire.ReplicaID
	courier *Courier

	history []step // ends with the last record executed
	first   wire.Index
	held    []wire.Outcome // output that awaits its majority
	state   wire.Verdict   // this member's digest at the last checkpoint

	verdict  claim      // what a majority has computed
	agreed   wire.Index // up to here, this member is part of that majority
	agreedAt time.Duration
	outvoted wire.Fault

	view         *wire.View // nil outside the ring
	peers        []peer     // by seat
	deadlockedAt time.Duration
}

type step struct {
	digest wire.Digest
	pos    uint64
}

// claim is another's digest, to be compared once this member has executed as far.
// The oldest is kept beside the latest, or a member that lags would never reach one.
type claim struct {
	latest, awaited wire.Verdict
	awaitedAt       time.Duration
}

type peer struct {
	claim
	matched wire.Index // its output equals this member's up to here
	differs wire.Index // the earliest place where it is known not to; zero for none
}

// NewVoter returns a voter that starts from a voted snapshot, and hands what is decided to a courier.
func NewVoter(self wire.ReplicaID, snapshot wire.Outcome, courier *Courier) *Voter {
	return &Voter{
		self: self, courier: courier, history: []step{{snapshot.Digest, snapshot.Pos}}, first: snapshot.Index,
		verdict: claim{latest: snapshot.Verdict}, agreed: snapshot.Index, agreedAt: -levelWithin, deadlockedAt: timing.Never,
	}
}

// Enter starts counting the ballots of a view, or with nil stops counting.
func (v *Voter) Enter(view *wire.View) {
	v.view, v.peers = view, nil
	if view != nil {
		v.peers = make([]peer, len(view.Members))
	}
}

func (v *Voter) executed() wire.Index { return v.first + wire.Index(len(v.history)) - 1 }

// Executed takes the outcomes of the next records. Their output is held until it is decided.
func (v *Voter) Executed(now time.Duration, outcomes []wire.Outcome) {
	for _, o := range outcomes {
		if o.Index != v.executed()+1 {
			panic("voting: an outcome out of order")
		}
		v.history = append(v.history, step{o.Digest, o.Pos})
		if len(o.Outputs) > 0 {
			v.held = append(v.held, o)
		}
		if o.State != nil {
			v.state = wire.Verdict{Index: o.Index, Digest: *o.State}
		}
	}
	v.count(now)
	if excess := len(v.history) - maxHistory; excess > 0 {
		v.history, v.first = v.history[excess:], v.first+wire.Index(excess)
	}
}

// Learn takes a verdict that another member has reached.
func (v *Voter) Learn(now time.Duration, verdict wire.Verdict) {
	if verdict.Index > v.verdict.latest.Index {
		v.verdict.raise(now, verdict)
	}
	v.count(now)
}

// Heard reads the ballots of a token.
func (v *Voter) Heard(now time.Duration, t *wire.Token) {
	for _, b := range t.Ballots {
		if p := &v.peers[b.Seat]; b.Topic == wire.TopicOutput && b.Verdict != p.latest {
			p.raise(now, b.Verdict)
		}
	}
	v.Learn(now, t.Verdict)
	if v.deadlockedAt == timing.Never && v.unwinnable(t) {
		v.deadlockedAt = now + deadlockGrace
	}
}

func (c *claim) raise(now time.Duration, verdict wire.Verdict) {
	c.latest = verdict
	if c.awaited.Index == 0 {
		c.awaited, c.awaitedAt = verdict, now
	}
}

// compare tells what this member's own digests say of a claim, as far as it has executed.
func (v *Voter) compare(now time.Duration, c *claim, result func(index wire.Index, equal bool)) {
	for c.awaited.Index != 0 && c.awaited.Index <= v.executed() {
		if c.awaited.Index >= v.first {
			result(c.awaited.Index, v.history[c.awaited.Index-v.first].digest == c.awaited.Digest)
		}
		if c.awaited == c.latest {
			c.awaited = wire.Verdict{}
		} else {
			c.awaited, c.awaitedAt = c.latest, now
		}
	}
}

// count settles all that can be settled, and releases the output that is decided (rule 15).
func (v *Voter) count(now time.Duration) {
	v.compare(now, &v.verdict, func(index wire.Index, equal bool) {
		if equal {
			v.agreed, v.agreedAt = max(v.agreed, index), v.verdict.awaitedAt
		} else if v.outvoted.Reason == 0 {
			v.outvoted = wire.Fault{Reason: wire.WrongOutput, Pos: v.history[index-v.first].pos}
		}
	})
	if v.outvoted.Reason != 0 {
		return
	}
	if index := v.sharedByMajority(now); index > v.agreed && index >= v.first {
		v.agreed = index
		if index > v.verdict.latest.Index {
			v.verdict.latest = v.ballotAt(index)
		}
	}
	decided := 0
	for ; decided < len(v.held) && v.held[decided].Index <= v.agreed; decided++ {
		v.courier.post(now, v.held[decided].Outputs)
	}
	v.held = slices.Delete(v.held, 0, decided)
}

// sharedByMajority is the last record up to which a majority of the roster has this member's output.
func (v *Voter) sharedByMajority(now time.Duration) wire.Index {
	if v.view == nil {
		return 0
	}
	var scratch [wire.MaxReplicas]wire.Index
	shared := scratch[:0]
	for seat, member := range v.view.Members {
		p := &v.peers[seat]
		v.compare(now, &p.claim, func(index wire.Index, equal bool) {
			if equal {
				p.matched = max(p.matched, index)
			} else if p.differs == 0 || index < p.differs {
				p.differs = index
			}
		})
		if member.ID == v.self {
			p.matched = v.executed()
		}
		if v.view.Roster.Has(member.ID) {
			shared = append(shared, p.matched)
		}
	}
	slices.Sort(shared)
	return shared[len(shared)-v.view.Roster.Majority()]
}

func (v *Voter) ballotAt(index wire.Index) wire.Verdict {
	return wire.Verdict{Index: index, Digest: v.history[index-v.first].digest}
}

// Verdict is the latest output known to have a majority.
func (v *Voter) Verdict() wire.Verdict { return v.verdict.latest }

// Level reports whether this member computes what the ring does, and keeps up with it.
func (v *Voter) Level(now time.Duration) bool {
	return v.outvoted.Reason == 0 && (v.agreed >= v.verdict.latest.Index || now-v.agreedAt < levelWithin)
}

// MustRestore reports whether this member has to return to its last voted snapshot.
// The fault is zero if no majority can agree, which convicts nobody (rule 17).
func (v *Voter) MustRestore(now time.Duration) (wire.Fault, bool) {
	return v.outvoted, v.outvoted.Reason != 0 || now >= v.deadlockedAt
}
