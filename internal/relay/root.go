package relay

import (
	"time"

	"github.com/groupserver/groupserver/internal/service"
	"github.com/groupserver/groupserver/internal/timing"
)

// root is what the group knows of the one gateway that it feeds.
type root struct {
	id       service.SenderID // zero for none
	fed      uint64
	has      progress
	watch    watch
	silentAt time.Duration // when its next report is overdue; zero if it owes none

	doubts    int // how many roots were deposed alive
	doubtedAt time.Duration
}

func (r *root) appoint(id service.SenderID) {
	*r = root{id: id, doubts: r.doubts, doubtedAt: r.doubtedAt}
}

func (r *root) recentDoubts(now time.Duration) int {
	if now-r.doubtedAt >= doubtLasts {
		return 0
	}
	return r.doubts
}

func (r *root) patience(now time.Duration) time.Duration {
	return timing.Doubled(rootPatience, r.recentDoubts(now), maxRootPatience)
}

// feedRoot sends the root what its window allows. A new root starts at the floor, so
// whatever the old one took with it is sent again.
func (t *Tree) feedRoot(now time.Duration, out Output) {
	r, floor := &t.root, t.feed.Start()
	if r.id == 0 {
		return
	}
	r.fed = max(r.fed, floor)
	for r.fed < min(t.feed.End(), max(r.has.offset, floor)+rootWindow) {
		end := t.entryEnd(r.fed)
		t.send(r.id, &note{kind: noteFeed, offset: r.fed, floor: floor, data: t.feed.Slice(r.fed, end)}, out)
		r.fed = end
	}
	r.watch.expect(now, r.patience(now), r.has, progress{t.epoch, r.fed}, floor)
}

func (t *Tree) onReport(now time.Duration, m *member, q *request, out Output) {
	r := &t.root
	if m.deposed {
		m.deposed, r.doubts, r.doubtedAt = false, min(r.recentDoubts(now)+1, maxStrikes), now
	}
	if m.id != r.id {
		return
	}
	r.has, r.silentAt = q.progress, 0
	if r.watch.reached(r.has); q.done < q.offset {
		r.silentAt = now + r.patience(now)
	}
	if q.epoch == t.epoch {
		// One gateway is likelier to be at fault than all its children. But where even
		// the best has a record, they may all be unreachable, and must be fed directly.
		if q.cutOff && t.fitness(now, m) == steady {
			t.depose(now, out)
			return
		}
		t.confirm(min(q.done, t.unawaited))
		for _, f := range q.faults {
			t.onFault(now, f, out)
		}
	}
	t.feedRoot(now, out)
}

// confirm forgets the entries that every member has.
func (t *Tree) confirm(done uint64) {
	for t.feed.Len() > 0 && t.entryEnd(t.feed.Start()) <= done {
		t.feed.Discard(t.entryEnd(t.feed.Start()))
	}
	t.feed.Shrink()
}

func (t *Tree) depose(now time.Duration, out Output) {
	t.onFault(now, fault{id: t.root.id, lost: true}, out)
	t.members[t.root.id].deposed, t.changed = true, true
	t.root.appoint(0)
	t.review(now, out)
}
