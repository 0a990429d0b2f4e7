package relay

import (
	"time"

	"github.com/groupserver/groupserver/internal/stream"
)

// link feeds one gateway. Each has its own window, so a slow child holds up no other.
type link struct {
	child      seat
	epoch      uint64        // of the branch in plan
	plan, feed stream.Outbox // what the child has yet to acknowledge
	heard      ack           // its newest

	watch    watch
	silentAt time.Duration // when an answer is overdue; zero if none is owed
	pollAt   time.Duration // zero for never
	late     bool          // until it reaches a goal in time
	bypassed bool          // its children have links of their own
}

func (l *link) assign(epoch uint64, b branch) {
	if epoch != l.epoch {
		l.epoch = epoch
		l.plan.Restart(0)
		l.plan.Append(b.appendTo(nil))
	}
}

func (l *link) judge(now time.Duration) {
	overdue := passed(l.watch.due, now) || passed(l.silentAt, now)
	if l.watch.reached(l.heard.progress) || overdue {
		l.late = overdue
	}
}

func (l *link) lost(now time.Duration) bool { return passed(l.watch.due, now-lostAfter) }

// excuse gives the child back the time for which this node was not listening.
func (l *link) excuse(pause time.Duration) {
	if l.watch.due != 0 {
		l.watch.due += pause
	}
	if l.silentAt != 0 {
		l.silentAt += pause
	}
}

// owes reports whether the child has more to say before the link can rest.
func (l *link) owes(goal progress) bool {
	return !l.heard.covers(goal) || !l.bypassed && l.heard.done < goal.offset
}

func (n *Node) onAck(now time.Duration, l *link, a *ack) {
	if a.serial <= l.heard.serial {
		return
	}
	l.heard, l.silentAt, l.pollAt = *a, 0, 0
	if a.epoch >= l.epoch {
		l.plan.Acknowledge(now, l.plan.End())
	} else if a.plan.epoch == l.epoch {
		l.plan.Acknowledge(now, min(a.plan.offset, l.plan.End()))
	}
	if from := max(a.received, n.feed.floor); from < l.feed.Start() { // It has thrown away a damaged entry.
		l.feed.Restart(from)
	}
	l.feed.Acknowledge(now, a.received)
	l.feed.Resend(a.missing, n.feedEmitter(now, l))
}

// serve sends a child what is due, and sets the alarms that watch it.
func (n *Node) serve(now time.Duration, l *link) {
	goal, gone := n.progress(), passed(l.silentAt, now-lostAfter)
	l.watch.expect(now, childPatience, l.heard.progress, goal, n.feed.floor)
	l.feed.Discard(n.feed.floor)
	switch {
	case gone:
		n.poll(now, l, slowPollEvery)
	case n.transmit(now, l) || !l.owes(goal):
		l.pollAt = 0
	default:
		n.poll(now, l, pollEvery)
	}
	n.wakeAt(now, l.silentAt)
	if l.watch.due != 0 {
		n.wakeAt(now, l.watch.due)
		n.wakeAt(now, l.watch.due+lostAfter)
	}
}

// transmit sends what the windows allow, and reports whether anything is on its way.
func (n *Node) transmit(now time.Duration, l *link) bool {
	if end := min(n.feed.checked.End(), l.feed.Start()+stream.MaxWindow); l.feed.End() < end {
		l.feed.Append(n.feed.checked.Slice(l.feed.End(), end))
	}
	n.pump(now, &l.plan, func(offset uint64, chunk []byte) {
		n.sendDown(now, l, &datagram{kind: datagramPlan, epoch: l.epoch, size: l.plan.End(), offset: offset, data: chunk})
	})
	n.pump(now, &l.feed, n.feedEmitter(now, l))
	return l.plan.Len() > 0 || l.feed.Len() > 0
}

func (n *Node) pump(now time.Duration, o *stream.Outbox, emit stream.Emit) {
	if now >= o.Deadline() {
		o.Expire(now, emit)
	}
	o.Send(now, o.End(), emit)
	o.Shrink()
	n.wakeAt(now, o.Deadline())
}

// poll finds a relay that has died after it took the feed, and makes up for a lost acknowledgement.
func (n *Node) poll(now time.Duration, l *link, every time.Duration) {
	due := passed(l.pollAt, now)
	if due {
		n.sendDown(now, l, &datagram{kind: datagramFeed})
	}
	if due || l.pollAt == 0 {
		l.pollAt = now + every
	}
	n.wakeAt(now, l.pollAt)
}

func (n *Node) feedEmitter(now time.Duration, l *link) stream.Emit {
	return func(offset uint64, chunk []byte) {
		n.sendDown(now, l, &datagram{kind: datagramFeed, offset: offset, data: chunk})
	}
}

func (n *Node) sendDown(now time.Duration, l *link, d *datagram) {
	if l.silentAt == 0 {
		l.silentAt = now + childPatience
	}
	n.send(l.child.id, l.child.addr, d)
}
