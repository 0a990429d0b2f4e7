package relay

import (
	"fmt"
	"maps"
	"slices"

	"github.com/groupserver/groupserver/internal/service"
	"github.com/groupserver/groupserver/internal/wire"
)

// AppendSnapshot appends the tree's state. Equal states give equal bytes.
func (t *Tree) AppendSnapshot(b []byte) []byte {
	b = wire.AppendBool(wire.AppendUint(append(b, marker, version), t.epoch), t.changed)
	b = wire.AppendUint(wire.AppendUint(b, t.reviewAt), t.unawaited)
	b = wire.AppendList(b, t.seats, (*member).appendTo)
	b = wire.AppendList(b, t.stamped, func(id service.SenderID, b []byte) []byte { return wire.AppendUint(b, id) })
	b = wire.AppendList(b, slices.Sorted(maps.Keys(t.churn)), func(name uint64, b []byte) []byte {
		r := t.churn[name]
		return wire.AppendUint(wire.AppendUint(wire.AppendFixed(b, name), r.strikes), r.struckAt)
	})
	b = wire.AppendUint(t.root.appendTo(b), t.feed.Start())
	return wire.AppendBytes(b, t.feed.Slice(t.feed.Start(), t.feed.End()))
}

// RestoreTree reads what AppendSnapshot wrote.
func RestoreTree(snapshot []byte) (*Tree, error) {
	t := NewTree()
	r, err := openMarked(snapshot)
	if err == nil {
		t.read(&r)
		err = r.Finish()
	}
	if err != nil {
		return nil, fmt.Errorf("the relay tree's snapshot: %w", err)
	}
	return t, nil
}

func (t *Tree) read(r *wire.Reader) {
	t.epoch, t.changed, t.reviewAt, t.unawaited = readNumber(r), r.Bool(), readTime(r), readNumber(r)
	t.seats = wire.ReadList(r, maxMembers, readMember)
	for _, m := range t.seats {
		r.Require(t.members[m.id] == nil)
		t.members[m.id] = m
	}
	t.stamped = wire.ReadList(r, maxMembers, readID)
	for _, id := range t.stamped {
		m := t.members[id]
		if r.Require(m != nil && !m.owedTurn); m != nil {
			m.owedTurn = true
		}
	}
	for range r.Count(maxRecords) {
		name := r.Fixed()
		t.churn[name] = record{strikes: int(r.UpTo(maxStrikes)), struckAt: readTime(r)}
	}
	t.root = readRoot(r)
	r.Require(t.root.id == 0 && t.root.watch.due == 0 && t.root.silentAt == 0 || t.members[t.root.id] != nil)
	t.feed.Reset(readNumber(r))
	t.feed.Append(r.Bytes())
	r.Require(t.feedIsSound())
}

// feedIsSound reports whether the feed is whole entries, and the root was fed up to the end of one.
func (t *Tree) feedIsSound() bool {
	fedWhole := t.root.fed <= t.feed.Start()
	for at := t.feed.Start(); at < t.feed.End(); {
		size, err := checkEntry(t.feed.Slice(at, t.feed.End()), at)
		if err != nil || size == 0 {
			return false
		}
		at += uint64(size)
		fedWhole = fedWhole || at == t.root.fed
	}
	return fedWhole
}

func (m *member) appendTo(b []byte) []byte {
	b = wire.AppendUint(wire.AppendFixed(m.seat.appendTo(b), m.name), m.since)
	b = wire.AppendUint(wire.AppendBool(b, m.reached), m.lostIn)
	return wire.AppendUint(wire.AppendBool(wire.AppendBool(b, m.held), m.deposed), m.stamps)
}

func readMember(r *wire.Reader) *member {
	return &member{
		seat: readSeat(r), name: r.Fixed(), since: readTime(r),
		reached: r.Bool(), lostIn: readNumber(r), held: r.Bool(), deposed: r.Bool(), stamps: readNumber(r),
	}
}

func (r *root) appendTo(b []byte) []byte {
	for _, v := range [...]uint64{
		uint64(r.id), r.fed, r.has.epoch, r.has.offset,
		r.watch.goal.epoch, r.watch.goal.offset, uint64(r.watch.due), uint64(r.silentAt),
		uint64(r.doubts), uint64(r.doubtedAt),
	} {
		b = wire.AppendUint(b, v)
	}
	return b
}

func readRoot(r *wire.Reader) root {
	return root{
		id: readID(r), fed: readNumber(r), has: progress{readNumber(r), readNumber(r)},
		watch: watch{progress{readNumber(r), readNumber(r)}, readTime(r)}, silentAt: readTime(r),
		doubts: int(r.UpTo(maxStrikes)), doubtedAt: readTime(r),
	}
}
