package panel

import (
	"slices"
	"time"

	"github.com/groupserver/groupserver/internal/service"
	"github.com/groupserver/groupserver/internal/wire"
)

// considerCheck admits a comparison of the guests' states, which finds damage that no answer has shown (rule 18).
func (v *session) considerCheck() {
	if v.upload.from != 0 && v.reached(v.checkedAt+checkPatience) {
		v.dropUpload(v.seat(v.upload.from))
	}
	present := 0
	for _, s := range v.seats {
		if s.phase == running && v.counts(s) {
			present++
		}
	}
	if v.openCheck != 0 || present < v.majority() {
		return
	}
	heavy := v.unchecked >= min(max(len(v.state), minCheckWeight), maxCheckWeight)
	every := checkEvery + time.Duration(len(v.state)/checkBytesPerSecond)*time.Second
	if heavy || v.checkWanted || v.reached(v.checkedAt+every) {
		v.openCheck = v.end()
		v.admit(v.now, &item{check: true, call: service.Call{Pos: v.lastPos}})
		v.unchecked, v.checkWanted, v.checkedAt = 0, false, v.now
	}
}

// upholdCheck asks a juror of the majority for the snapshot, unless it is the one already here.
func (v *session) upholdCheck(it *item) {
	v.lastCheck, v.failedChecks, v.checkedAt = v.undecided, 0, v.now
	if v.state != nil && votedDigest(v.state) == it.digest {
		v.install(v.state, v.undecided)
		return
	}
	v.openCheck = 0
	for i := range v.seats { // They take turns, so that one which cannot upload holds nothing up.
		if s := v.seats[(v.undecided+uint64(i))%uint64(len(v.seats))]; s.phase == running && s.verified == v.undecided {
			v.upload, v.openCheck = upload{from: s.replica}, v.undecided
			v.send(s, command{kind: commandUpload, number: v.undecided})
			return
		}
	}
}

// failCheck keeps the previous snapshot. Where absent replicas are not the cause, all return to it.
func (v *session) failCheck(it *item, unwinnable bool) {
	v.lastCheck, v.openCheck, v.checkedAt = v.undecided, 0, v.now
	if unwinnable {
		v.failedChecks++
		v.restartAll("no majority agreed on its state")
	}
	it.void, it.ballots = true, nil
	v.notices = append(v.notices, service.Notice{Kind: service.GuestUnverified, Guest: v.name, Count: uint64(v.failedChecks)})
}

func (c *court) receiveChunk(now time.Duration, s *seat, m report) {
	if c.upload.from != s.replica {
		return
	}
	c.upload.bytes = append(c.upload.bytes, m.bytes...)
	switch state := c.upload.bytes; {
	case m.number > 0 && len(state) <= service.MaxGuestState: // More is to come.
	case votedDigest(state) == c.item(c.openCheck).digest:
		c.install(append([]byte{}, state...), c.openCheck)
	default:
		c.convict(now, s, c.item(c.openCheck), wire.WrongState)
	}
}

// install makes a voted snapshot the guest's start, and forgets the items before its check.
// The check itself stays, so that a late ballot on it is still compared.
func (c *court) install(state []byte, check uint64) {
	passed := c.items[:check-c.first]
	for _, it := range passed {
		c.weight -= it.weight()
	}
	c.items = slices.Delete(c.items, 0, len(passed))
	c.state, c.first, c.upload, c.openCheck = state, check, upload{}, 0
	for _, s := range c.seats {
		if s.phase == running && (s.restoring || s.next < c.first) {
			c.stop(s, waiting, s.reason)
		}
	}
}
