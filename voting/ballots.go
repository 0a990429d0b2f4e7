package voting

import (
	"slices"

	"github.com/groupserver/groupserver/internal/wire"
)

// Board puts this member's ballots in the token that it holds, and reports whether
// a vote was waiting for them. Checkpoint is the one whose vote is open, or zero.
func (v *Voter) Board(t *wire.Token, checkpoint wire.Index) (news bool) {
	seat := uint8(v.view.Seat(v.self))
	t.Ballots = slices.DeleteFunc(t.Ballots, func(b wire.Ballot) bool {
		return b.Topic == wire.TopicState && b.Index != checkpoint
	})
	if checkpoint != 0 && v.state.Index == checkpoint {
		cast(t, wire.Ballot{Seat: seat, Topic: wire.TopicState, Verdict: v.state})
	}
	index := v.executed()
	if v.disputed() {
		// One record at a time, so that all before the dispute is decided.
		index = min(index, max(v.verdict.latest.Index+1, v.first))
	}
	news = cast(t, wire.Ballot{Seat: seat, Topic: wire.TopicOutput, Verdict: v.ballotAt(index)}) && index > t.Verdict.Index
	if v.verdict.latest.Index > t.Verdict.Index {
		t.Verdict, news = v.verdict.latest, true
	}
	return news
}

// cast replaces a member's ballot on a topic, and reports whether that changed it.
func cast(t *wire.Token, b wire.Ballot) bool {
	if old := ballotOf(t, int(b.Seat), b.Topic); old != nil {
		changed := *old != b
		*old = b
		return changed
	}
	t.Ballots = append(t.Ballots, b)
	return true
}

func ballotOf(t *wire.Token, seat int, topic wire.Topic) *wire.Ballot {
	for i := range t.Ballots {
		if b := &t.Ballots[i]; int(b.Seat) == seat && b.Topic == topic {
			return b
		}
	}
	return nil
}

// disputed reports whether members differ on output that is still undecided.
func (v *Voter) disputed() bool {
	for i := range v.peers {
		if v.peers[i].differs > v.verdict.latest.Index {
			return true
		}
	}
	return false
}

// Owes reports whether undecided output is waiting for the ballot of the member at a seat.
func (v *Voter) Owes(t *wire.Token, seat int) bool {
	if t.Verdict.Index >= t.Commit || v.disputed() {
		return false
	}
	b := ballotOf(t, seat, wire.TopicOutput)
	return b == nil || b.Index < t.Commit
}

// tally counts the roster's ballots on one topic and record: all of them, and those for the likeliest digest.
func (v *Voter) tally(t *wire.Token, topic wire.Topic, index wire.Index) (leader wire.Verdict, votes, all int) {
	counts := func(b wire.Ballot) bool {
		return b.Topic == topic && b.Index == index && v.view.Roster.Has(v.view.Members[b.Seat].ID)
	}
	for _, candidate := range t.Ballots {
		if !counts(candidate) {
			continue
		}
		all++
		same := 0
		for _, b := range t.Ballots {
			if counts(b) && b.Digest == candidate.Digest {
				same++
			}
		}
		if same > votes {
			leader, votes = candidate.Verdict, same
		}
	}
	return leader, votes, all
}

// StateVerdict returns the digest of the state at a checkpoint, if a majority shares one (rule 18).
func (v *Voter) StateVerdict(t *wire.Token, checkpoint wire.Index) (wire.Verdict, bool) {
	leader, votes, _ := v.tally(t, wire.TopicState, checkpoint)
	return leader, votes >= v.view.Roster.Majority()
}

// unwinnable reports a vote in which no digest could get a majority, even from the replicas that are absent.
func (v *Voter) unwinnable(t *wire.Token) bool {
	own := ballotOf(t, v.view.Seat(v.self), wire.TopicOutput)
	if own == nil || own.Index <= v.verdict.latest.Index || !v.disputed() {
		return false
	}
	_, votes, all := v.tally(t, wire.TopicOutput, own.Index)
	return votes+len(v.view.Roster.Replicas)-all < v.view.Roster.Majority()
}
