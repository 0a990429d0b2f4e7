package relay

import (
	"time"

	"github.com/groupserver/groupserver/internal/service"
)

// member is what the group knows of one gateway.
type member struct {
	seat
	name  uint64        // a hash
	since time.Duration // when it joined, or was last taken back

	// reached says that a plan later than lostIn has come to it through the tree. So
	// one that the others cannot reach is never left to depend on them.
	reached bool
	lostIn  uint64 // the epoch in which it was last lost
	held    bool
	deposed bool // it was replaced as the root, and has not reported since

	stamps   uint64 // the stamped notes that it was sent
	owedTurn bool   // it is in Tree.stamped
}

func (m *member) follows() bool { return m.reached && !m.held }

// Follows reports whether broadcasts reach a gateway. Any other needs its own copy.
func (t *Tree) Follows(id service.SenderID) bool {
	if !t.Started() {
		return false
	}
	m := t.members[id]
	return m != nil && m.follows()
}

// Stamp returns what to send a gateway directly, so that it takes the message after all broadcasts so
// far and before all later ones. The result must be sent, and is valid until the tree's next call.
func (t *Tree) Stamp(id service.SenderID, message []byte) []byte {
	if !t.Follows(id) {
		return message
	}
	return t.stamp(t.members[id], note{kind: noteMessage, data: message})
}

// Precede is Stamp for a message that comes before later broadcasts, but waits for no earlier one.
func (t *Tree) Precede(id service.SenderID, message []byte) []byte {
	if !t.Follows(id) {
		return message
	}
	return t.stampAt(t.members[id], note{kind: noteMessage, data: message}, 0)
}

func (t *Tree) stamp(m *member, n note) []byte { return t.stampAt(m, n, t.feed.End()) }

func (t *Tree) stampAt(m *member, n note, offset uint64) []byte {
	// One that has yet to follow waits for its noteFollow anyway, so joining adds nothing to the feed.
	if m.stamps++; !m.owedTurn && n.kind != noteFollow {
		m.owedTurn, t.stamped = true, append(t.stamped, m.id)
	}
	n.offset = offset
	t.noteBuf = n.encode(t.noteBuf)
	return t.noteBuf
}

// Hold keeps broadcasts from a gateway until Release, and it misses those still on their way. It goes on relaying.
func (t *Tree) Hold(id service.SenderID, out Output) {
	if m := t.members[id]; m != nil {
		if m.follows() {
			out.Send(id, t.stamp(m, note{kind: noteUnfollow, epoch: m.lostIn}))
		}
		m.held = true
	}
}

// Release undoes Hold.
func (t *Tree) Release(id service.SenderID, out Output) {
	if m := t.members[id]; m != nil && m.held {
		m.held = false
		t.confirmFollowing(m, out)
	}
}

func (t *Tree) confirmFollowing(m *member, out Output) {
	if m.follows() {
		out.Send(m.id, t.stamp(m, note{kind: noteFollow}))
	}
}

func (t *Tree) onFollow(now time.Duration, m *member, epoch uint64, out Output) {
	if epoch <= m.lostIn || epoch > t.epoch {
		return // It crossed a noteUnfollow, after which the gateway asks again.
	}
	if m.down {
		m.down, m.deposed, m.since, t.unawaited = false, false, now, min(t.unawaited, t.feed.End())
		t.replan(now)
	}
	m.reached = true
	t.confirmFollowing(m, out)
}

// onFault counts a strike against a member, and stops waiting for one that is lost.
func (t *Tree) onFault(now time.Duration, f fault, out Output) {
	m := t.members[f.id]
	if m == nil || m.down {
		return
	}
	t.churn.strike(now, m.name)
	if !f.lost {
		t.reviewBy(now + planEvery)
		return
	}
	m.down, m.reached, m.lostIn = true, false, t.epoch
	out.Send(m.id, t.stamp(m, note{kind: noteUnfollow, epoch: m.lostIn, rest: t.churn.rest(now, m.name)}))
	t.replan(now)
}
