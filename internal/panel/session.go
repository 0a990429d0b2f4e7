package panel

import (
	"fmt"
	"slices"
	"time"

	"github.com/groupserver/groupserver/internal/service"
	"github.com/groupserver/groupserver/internal/wire"
)

// session is one step of the panel, after a record.
type session struct {
	*court
	now     time.Duration
	roster  []wire.ReplicaID
	mail    Mail
	scratch []byte

	notices []service.Notice
	due     time.Duration
}

// reached reports whether a time has come, and otherwise asks for a tick then.
func (v *session) reached(at time.Duration) bool {
	if v.now < at && (v.due == 0 || at < v.due) {
		v.due = at
	}
	return v.now >= at
}

func (v *session) majority() int { return len(v.roster)/2 + 1 }

func (v *session) counts(s *seat) bool { return slices.Contains(v.roster, s.replica) }

func (v *session) advance() {
	v.seats = slices.DeleteFunc(v.seats, func(s *seat) bool { return s.phase == absent && !v.counts(s) })
	for v.undecided < v.end() && v.decide(v.item(v.undecided)) {
		v.undecided, v.waitingSince = v.undecided+1, v.now
	}
	for _, s := range v.seats {
		if s.phase != absent {
			v.attendedAt = v.now
			v.review(s)
		}
	}
	v.considerCheck()
	for _, s := range v.seats {
		if s.phase == running {
			v.feed(s)
		}
	}
}

// tally is the state of the vote on one item.
type tally struct {
	leader        ballot
	votes         int // for the leader
	trusted       int // those of them that are not in the shadows
	open          int // replicas of the roster that could still vote
	awaited       int // those of them whose jurors run
	awaitsTrusted bool
	unsure        bool
}

func (v *session) tally(it *item) (t tally) {
	for _, candidate := range it.ballots {
		votes, trusted := 0, 0
		for _, b := range it.ballots {
			if s := v.seat(b.replica); b.digest == candidate.digest && v.counts(s) {
				if votes++; s.fault.Reason == 0 {
					trusted++
				}
			}
		}
		if votes > t.votes {
			t.leader, t.votes, t.trusted = candidate, votes, trusted
		}
	}
	for _, replica := range v.roster {
		switch s := v.seat(replica); {
		case slices.ContainsFunc(it.ballots, func(b ballot) bool { return b.replica == replica }):
		case s != nil && s.phase == failed:
			t.unsure = t.unsure || s.unsure
		case s != nil && s.phase != absent:
			t.open, t.awaited = t.open+1, t.awaited+1
			t.awaitsTrusted = t.awaitsTrusted || s.fault.Reason == 0
		default:
			t.open++
		}
	}
	return t
}

// decide reports whether the first undecided item has got its verdict, or its void.
func (v *session) decide(it *item) bool {
	t := v.tally(it)
	unwinnable := t.votes+t.open < v.majority()
	switch {
	// Those in the shadows count only where there is no majority without them (rule 18).
	case t.trusted >= v.majority(), t.votes >= v.majority() && (!t.awaitsTrusted || v.reached(v.waitingSince+stuckAfter)):
		v.uphold(it, t.leader)
	case it.check && (unwinnable || t.awaited == 0 || v.reached(v.waitingSince+checkPatience)):
		v.failCheck(it, unwinnable)
	case !unwinnable:
		return false
	case t.unsure && v.undecided >= v.carefulUntil:
		v.carefulUntil = v.end()
		v.restartAll("it failed, and gets the calls again one at a time")
		return false
	default:
		v.restartAll(fmt.Sprintf("no majority agreed on the call at position %d, which is undone", it.call.Pos))
		v.notices = append(v.notices, service.Notice{Kind: service.Voided, Guest: v.name, Ticket: it.ticket})
		it.void, it.ballots, v.checkWanted = true, nil, true
	}
	return true
}

func (v *session) uphold(it *item, verdict ballot) {
	ballots := it.ballots
	it.digest, it.ballots = verdict.digest, nil
	for _, s := range v.seats {
		switch i := slices.IndexFunc(ballots, func(b ballot) bool { return b.replica == s.replica }); {
		case i >= 0 && ballots[i].digest != verdict.digest:
			v.convict(v.now, s, it, wire.WrongOutput)
		case i >= 0 && it.check:
			s.verified = v.undecided
		case i < 0 && s.phase == failed && s.inexcusable(v.undecided+1):
			v.convict(v.now, s, it, wire.Silent)
		}
	}
	if it.check {
		v.upholdCheck(it)
	} else {
		v.notices = append(v.notices, service.Notice{Kind: service.Answered, Guest: v.name, Ticket: it.ticket, Answer: verdict.answer})
	}
}

func (v *session) awaitsBallots() bool {
	return v.undecided < v.end() && v.tally(v.item(v.undecided)).awaited > 0
}

// review restarts a juror, clears it, or convicts it of silence, when the time for that has come.
func (v *session) review(s *seat) {
	switch {
	case s.phase == failed && v.awaitsBallots() && !v.reached(s.restartAt+silentAfter):
		// A restart would withdraw its vote, and guests that hang out of step would never fail together.
	case s.phase != running:
		if v.reached(s.restartAt) {
			v.restart(s)
		}
	case s.fault.Reason != 0:
		if v.reached(s.clearAt) && s.voted > s.proveAt && v.undecided > s.proveAt {
			s.fault, s.clearAt = wire.Fault{}, v.now
		}
	case s.voted >= v.undecided || s.owesFrom >= v.undecided:
		s.awaited = 0
	case s.awaited == 0 || s.voted > s.awaited:
		s.awaited, s.awaitedSince = v.undecided-1, v.now
	case v.reached(s.awaitedSince + silentAfter):
		v.convict(v.now, s, &item{call: service.Call{Pos: v.lastPos}}, wire.Silent)
	}
}

func (v *session) restart(s *seat) {
	v.stop(s, running, s.reason)
	s.attempt++
	s.restoring, s.stateSent = true, 0
	s.next, s.voted, s.owesFrom = v.first, v.first, v.undecided
	// A comparison of the state shows that the restore worked, even if no call comes.
	s.proveAt, v.checkWanted = v.end(), v.checkWanted || s.fault.Reason != 0
}

func (v *session) send(s *seat, c command) {
	v.scratch = c.appendTo(v.scratch[:0])
	v.mail.Send(s.sender, v.scratch)
}

// feed sends a juror the snapshot and then the items, as far as its backlog allows.
func (v *session) feed(s *seat) {
	for s.restoring && v.mail.Backlog(s.sender) < maxBacklog {
		chunk := v.state[s.stateSent:min(s.stateSent+chunkSize, len(v.state))]
		c := command{kind: commandRestore, number: s.attempt, reason: s.reason, first: s.stateSent == 0, empty: v.state == nil}
		s.stateSent += len(chunk)
		s.restoring = s.stateSent < len(v.state)
		c.call.Data, c.last = chunk, !s.restoring
		v.send(s, c)
	}
	for ; !s.restoring && s.next < v.end() && v.mail.Backlog(s.sender) < maxBacklog; s.next++ {
		it, replayed := v.item(s.next), s.next < s.owesFrom
		switch {
		case it.void || it.check && replayed:
			v.send(s, command{kind: commandSkip, number: s.next})
		case it.check:
			v.send(s, command{kind: commandCheck, number: s.next})
		default:
			v.send(s, command{kind: commandCall, number: s.next, call: it.call, replayed: replayed, alone: s.next < v.carefulUntil && !replayed})
		}
	}
}
