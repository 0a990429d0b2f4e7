package relay

import (
	"net/netip"
	"slices"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/groupserver/groupserver/internal/service"
	"github.com/groupserver/groupserver/internal/stream"
)

// Output takes the notes of a Tree, and copies them. A service.Output is one.
type Output interface {
	Send(to service.SenderID, data []byte)
}

// Tree is the group's side: replicated state, which depends on its calls alone. Times
// are the log's elapsed time. Calls must not overlap.
type Tree struct {
	// IgnoreChurn seats members by address, with only the down at the end. It is what
	// placement is measured against, and is not part of a snapshot.
	IgnoreChurn bool

	seats   []*member // the next plan, as a branch
	members map[service.SenderID]*member
	churn   churn

	epoch    uint64        // of the last plan; zero until the tree starts
	changed  bool          // the last plan is out of date
	reviewAt time.Duration // zero for never
	root     root

	// feed holds the entries that some member may lack. Its start is the floor.
	feed stream.Buffer
	// unawaited is the offset from which members follow whom the last plan has as
	// down, or noOffset. The root's reports say nothing of those.
	unawaited uint64
	stamped   []service.SenderID // the members that are owed a turn in the next entry

	entryBuf, noteBuf []byte
}

// noOffset lies beyond any feed.
const noOffset = 1 << 60

// NewTree returns a tree with no members.
func NewTree() *Tree {
	return &Tree{members: map[service.SenderID]*member{}, churn: churn{}, unawaited: noOffset}
}

// Join makes a gateway a member, unless it is one or the tree is full. The others reach it at
// addr. Its name stays the same when it restarts, and carries its record of dropping out.
func (t *Tree) Join(now time.Duration, id service.SenderID, name []byte, addr netip.AddrPort) {
	if t.members[id] != nil || len(t.seats) >= maxMembers || !addr.IsValid() {
		return
	}
	addr = netip.AddrPortFrom(addr.Addr().WithZone(""), addr.Port()) // A zone means nothing on another host.
	m := &member{seat: seat{id: id, addr: addr}, name: xxhash.Sum64(name), since: now}
	t.members[id], t.seats = m, append(t.seats, m)
	t.replan(now)
}

// Drop removes a gateway whose lease has ended, if it is a member.
func (t *Tree) Drop(now time.Duration, id service.SenderID, out Output) {
	m := t.members[id]
	if m == nil {
		return
	}
	if !m.down { // Otherwise this absence has been counted.
		t.churn.strike(now, m.name)
	}
	t.unseat(now, m)
	delete(t.members, id)
	t.stamped = slices.DeleteFunc(t.stamped, func(other service.SenderID) bool { return other == id })
	if t.replan(now); id == t.root.id {
		t.review(now, out)
	}
}

// Started reports whether there has ever been a plan. Until then nobody follows.
func (t *Tree) Started() bool { return t.epoch > 0 }

// Worthwhile reports whether to broadcast a message, given how many of those who want it follow the feed.
func (t *Tree) Worthwhile(followers int) bool {
	return followers >= threshold && followers*maxBystanders >= len(t.seats)
}

// Broadcast sends a message of up to MaxMessage bytes to every member that follows the feed.
func (t *Tree) Broadcast(now time.Duration, message []byte, out Output) {
	if len(message) > MaxMessage {
		panic("relay: a broadcast beyond MaxMessage")
	}
	e := entry{message: message}
	for _, id := range t.stamped {
		m := t.members[id]
		e.turns, m.owedTurn = append(e.turns, turn{id, m.stamps}), false
	}
	t.stamped, t.entryBuf = t.stamped[:0], e.encode(t.entryBuf, t.feed.End())
	t.feed.Append(t.entryBuf)
	for t.feed.Len() > maxRetained {
		t.feed.Discard(t.entryEnd(t.feed.Start()))
	}
	t.feedRoot(now, out)
}

func (t *Tree) entryEnd(offset uint64) uint64 {
	return offset + uint64(entrySize(t.feed.Slice(offset, t.feed.End())))
}

// Apply takes a gateway's request for which IsRequest holds. One that is malformed has no effect.
func (t *Tree) Apply(now time.Duration, from service.SenderID, data []byte, out Output) error {
	q, err := decodeRequest(data)
	m := t.members[from]
	switch {
	case err != nil:
	case q.kind == requestStatus:
		t.Describe(now, from, out)
	case m == nil:
	case q.kind == requestFollow:
		t.onFollow(now, m, q.epoch, out)
	default:
		t.onReport(now, m, &q, out)
	}
	return err
}

// Due returns when Tick should be called, or zero for never.
func (t *Tree) Due() (due time.Duration) {
	for _, at := range [...]time.Duration{t.reviewAt, t.root.watch.due, t.root.silentAt} {
		if at != 0 && (due == 0 || at < due) {
			due = at
		}
	}
	return due
}

// Tick does what is due.
func (t *Tree) Tick(now time.Duration, out Output) {
	if passed(t.root.watch.due, now) || passed(t.root.silentAt, now) {
		t.depose(now, out)
	} else if passed(t.reviewAt, now) {
		t.review(now, out)
	}
}

func (t *Tree) send(to service.SenderID, n *note, out Output) {
	t.noteBuf = n.encode(t.noteBuf)
	out.Send(to, t.noteBuf)
}
