package panel

import (
	"crypto/sha256"
	"slices"
	"time"

	"github.com/groupserver/groupserver/internal/service"
	"github.com/groupserver/groupserver/internal/timing"
	"github.com/groupserver/groupserver/internal/wire"
)

// court is the vote on one guest: its voted snapshot, and all that has come since.
type court struct {
	name  string
	state []byte // nil for the empty start, which counts as voted

	items        []*item // numbered from first
	first        uint64
	weight       int
	undecided    uint64        // the first item with no verdict; those after it wait their turn
	waitingSince time.Duration // for that item
	carefulUntil uint64        // calls before this item are applied one at a time
	lastPos      uint64

	seats      []*seat
	attendedAt time.Duration // when it last had a juror

	openCheck    uint64 // the item that compares the state, until its snapshot is here; zero for none
	lastCheck    uint64 // the last that was decided
	checkedAt    time.Duration
	unchecked    int // the weight of the calls since the last was admitted
	checkWanted  bool
	failedChecks int
	upload       upload
}

// item is a call, or a comparison of the state.
type item struct {
	check   bool
	call    service.Call // of a check, only Pos
	ticket  []byte
	ballots []ballot    // until it is decided
	digest  wire.Digest // the verdict
	void    bool
}

type ballot struct {
	replica wire.ReplicaID
	digest  wire.Digest
	answer  []byte
}

// upload is a voted snapshot on its way from a juror.
type upload struct {
	from  wire.ReplicaID // zero for none
	bytes []byte
}

type phase uint8

const (
	absent  phase = iota // it has no juror
	waiting              // for its restart
	failed               // its guest crashed or hung, which is a vote that matches no other
	running
)

// seat is one replica's place in a court.
type seat struct {
	replica wire.ReplicaID
	sender  service.SenderID
	phase   phase
	attempt uint64 // counts restarts, so that ballots from before a void are ignored

	restartAt time.Duration
	reason    string // for the restart
	unsure    bool   // it failed with later calls in the pipe, so any before next may be to blame

	restoring bool
	stateSent int
	next      uint64 // the first item not sent
	voted     uint64 // the first item not voted on
	owesFrom  uint64 // it owes nothing for what was decided before it started
	verified  uint64 // the last check at which its state was the majority's

	awaited      uint64 // a decided item that it has yet to reach
	awaitedSince time.Duration

	fault       wire.Fault // not zero while it is in the shadows
	convictions int
	clearAt     time.Duration
	proveAt     uint64 // it is cleared only after this item
}

func digestOf(data []byte) wire.Digest {
	sum := sha256.Sum256(data)
	return wire.Digest(sum[:len(wire.Digest{})])
}

func (it *item) weight() int {
	return len(it.call.Data) + len(it.call.Caller) + len(it.ticket) + callOverhead
}

func (c *court) end() uint64 { return c.first + uint64(len(c.items)) }

func (c *court) item(number uint64) *item { return c.items[number-c.first] }

func (c *court) admit(now time.Duration, it *item) {
	if c.undecided == c.end() {
		c.waitingSince = now
	}
	c.items, c.lastPos = append(c.items, it), it.call.Pos
	c.weight += it.weight()
	c.unchecked += it.weight()
}

func (c *court) seat(replica wire.ReplicaID) *seat {
	for _, s := range c.seats {
		if s.replica == replica {
			return s
		}
	}
	return nil
}

// attach seats a juror. Identities rise, so one from an earlier process displaces nobody.
// A juror asks only once, so none may be turned away for want of room. A sender has one seat
// at most, and so the bound on senders bounds the seats.
func (c *court) attach(sender service.SenderID, replica wire.ReplicaID) {
	s := c.seat(replica)
	if s == nil && !slices.ContainsFunc(c.seats, func(other *seat) bool { return other.sender == sender }) {
		s = &seat{replica: replica}
		c.seats = append(c.seats, s)
	}
	if s != nil && sender > s.sender {
		s.sender, s.awaited = sender, 0
		c.stop(s, waiting, "")
	}
}

// stop ends a juror's attempt. Its open ballots go with it, since its state may be why it is stopped.
func (c *court) stop(s *seat, next phase, reason string) {
	for _, it := range c.items[c.undecided-c.first:] {
		it.ballots = slices.DeleteFunc(it.ballots, func(b ballot) bool { return b.replica == s.replica })
	}
	s.phase, s.reason, s.restartAt, s.unsure = next, reason, 0, false
	c.dropUpload(s)
}

func (c *court) dropUpload(s *seat) {
	if c.upload.from == s.replica {
		c.upload, c.openCheck, c.checkWanted = upload{}, 0, true
	}
}

// restartAll returns every guest to the voted snapshot. Those in the shadows stay there.
func (c *court) restartAll(reason string) {
	for _, s := range c.seats {
		if s.phase != absent {
			c.stop(s, waiting, reason)
		}
	}
}

// convict is only for a juror that differs from a majority's verdict (rule 16).
func (c *court) convict(now time.Duration, s *seat, it *item, reason wire.Reason) {
	if reason == wire.WrongOutput && it.check {
		reason = wire.WrongState
	}
	if s.fault.Reason == 0 && now-s.clearAt > forgiveAfter {
		s.convictions = 0
	}
	c.stop(s, waiting, "it was outvoted ("+reason.String()+")")
	s.fault, s.awaited, s.verified = wire.Fault{Reason: reason, Pos: it.call.Pos}, 0, 0
	s.restartAt = now + timing.Doubled(minRestartWait, s.convictions, maxRestartWait)
	s.clearAt = s.restartAt + timing.Doubled(minProbation, s.convictions, maxProbation)
	s.convictions++
}

// inexcusable reports whether a majority has answered every call on which a failed guest may have failed.
// A program that buffers its output loses the answers before the poison too.
func (s *seat) inexcusable(undecided uint64) bool { return !s.unsure || s.next <= undecided }

func (c *court) receive(now time.Duration, s *seat, m report) {
	switch m.kind {
	case reportBallot:
		if s.voted <= m.number && m.number < s.next {
			s.voted = m.number + 1
			c.cast(now, s, m.number, m.bytes)
		}
	case reportFailed, reportFailedInBatch:
		s.unsure = m.kind == reportFailedInBatch
		if c.first <= m.number && s.owesFrom <= m.number && m.number < c.undecided && !c.item(m.number).void && s.inexcusable(c.undecided) {
			c.convict(now, s, c.item(m.number), wire.Silent)
			return
		}
		s.phase, s.restartAt, s.reason = failed, now+retryFailedAfter, "it failed"
		c.dropUpload(s)
	case reportGone:
		c.stop(s, waiting, "it ended, or wrote a stray line, between calls")
		s.restartAt = now + minRestartWait
	case reportChunk:
		c.receiveChunk(now, s, m)
	}
}

func (c *court) cast(now time.Duration, s *seat, number uint64, answer []byte) {
	if number < c.first || number < s.owesFrom {
		return
	}
	it := c.item(number)
	b := ballot{replica: s.replica, digest: digestOf(answer)}
	switch {
	case number >= c.undecided:
		if i := slices.IndexFunc(it.ballots, func(other ballot) bool { return other.digest == b.digest }); i >= 0 {
			b.answer = it.ballots[i].answer
		} else {
			b.answer = slices.Clone(answer)
		}
		it.ballots = append(it.ballots, b)
	case it.void:
	case b.digest != it.digest:
		c.convict(now, s, it, wire.WrongOutput)
	case it.check:
		s.verified = number
	}
}
