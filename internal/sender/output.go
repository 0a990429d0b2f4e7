package sender

import (
	"net/netip"
	"slices"
	"time"

	"github.com/groupserver/groupserver/internal/stream"
	"github.com/groupserver/groupserver/internal/timing"
	"github.com/groupserver/groupserver/internal/wire"
)

// output is the stream from the group.
type output struct {
	inbox   stream.Inbox  // what lies behind a hole, or found no room
	untaken stream.Buffer // what is whole, up to the end of what has been received
	end     uint64        // the furthest offset that any replica has spoken of

	from      netip.AddrPort // the replica that is sending
	told      uint64         // the offset last acknowledged outside the log
	receiptAt timing.Alarm
	gapTries  int

	logged    uint64        // the offset last acknowledged in the log
	holeAt    time.Duration // when to ask through the log; Never without a hole
	holeTries int
}

func (o *output) received() uint64 { return o.untaken.End() }

func (s *Sender) onOutput(now time.Duration, from netip.AddrPort, m *wire.Output) {
	if len(m.Bytes) == 0 {
		return
	}
	o := &s.output
	o.from, o.end = from, max(o.end, m.Offset+uint64(len(m.Bytes)))
	if m.Offset < o.received() { // The replica has missed a receipt.
		o.told = min(o.told, m.Offset)
	}
	o.inbox.Put(m.Offset, m.Bytes)
	o.accept()
	switch {
	case o.received()-o.told >= receiptBytes:
		o.receiptAt.Set(now)
	case o.inbox.Whole() < o.inbox.End():
		o.receiptAt.Set(now + gapDelay)
	default:
		o.receiptAt.Set(now + receiptDelay)
	}
}

// accept moves what is whole to where Take finds it, if there is room.
func (o *output) accept() {
	if whole := o.inbox.Whole(); whole > o.received() && o.untaken.Len() < maxUntaken {
		o.untaken.Append(o.inbox.Slice(o.received(), whole))
		o.inbox.Discard(whole)
		o.holeAt, o.holeTries, o.gapTries = timing.Never, 0, 0
	}
}

// HasOutput reports whether Take would return anything.
func (s *Sender) HasOutput() bool {
	b := &s.output.untaken
	_, _, size := stream.CutFrame(b.Slice(b.Start(), b.End()))
	return size > 0
}

// Take returns the messages that have arrived. The caller owns them.
func (s *Sender) Take() []Message {
	b := &s.output.untaken
	whole, count := b.Slice(b.Start(), b.End()), 0
	rest := whole
	for _, _, size := stream.CutFrame(rest); size > 0; _, _, size = stream.CutFrame(rest) {
		rest, count = rest[size:], count+1
	}
	owned, messages := slices.Clone(whole[:len(whole)-len(rest)]), make([]Message, count)
	b.Discard(b.End() - uint64(len(rest)))
	for i := range messages {
		tag, body, size := stream.CutFrame(owned)
		messages[i], owned = Message{tag, body}, owned[size:]
	}
	s.output.accept()
	return messages
}

func (s *Sender) sendReceipt(now time.Duration) {
	o := &s.output
	if !o.receiptAt.Rings(now) {
		return
	}
	missing := o.inbox.Missing(o.inbox.End())
	if len(missing) > 0 {
		o.gapTries++
		o.receiptAt.Set(now + timing.Doubled(gapDelay, o.gapTries, maxGapDelay))
	} else if o.told == o.received() {
		return
	}
	o.told = o.received()
	s.cfg.Network.Queue(o.from, s.encode(&wire.Receipt{Sender: s.id, Received: o.told, Missing: missing}))
}

// logAcknowledgement lets the group forget output, renews the lease, and asks again
// for output that no replica holds any longer (rule 19).
func (s *Sender) logAcknowledgement(now time.Duration) {
	o := &s.output
	if o.end <= o.received() || o.untaken.Len() >= maxUntaken || !s.Serving(now) {
		o.holeAt = timing.Never
	} else if o.holeAt == timing.Never {
		o.holeAt = now + timing.Doubled(minHoleWait, o.holeTries, maxHoleWait)
	}
	if o.received()-o.logged >= logAckSoonBytes {
		s.renewAt = min(s.renewAt, now+logAckDelay)
	}
	tag := uint64(stream.TagAcknowledge)
	switch {
	case now >= o.holeAt:
		tag, o.holeAt = stream.TagResend, timing.Never
		o.holeTries++
	case o.received()-o.logged >= logAckBytes:
	case now < s.renewAt:
		return
	case s.requests.Len() > 0 && o.received() == o.logged: // What is on its way renews the lease.
		s.renewAt = now + s.lease/renewalsPerLease
		return
	}
	o.logged, s.renewAt = o.received(), now+s.lease/renewalsPerLease
	s.requests.AppendFrame(tag, wire.AppendUint(nil, o.logged))
}
