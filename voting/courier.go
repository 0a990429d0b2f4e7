package voting

import (
	"maps"
	"slices"
	"time"

	"github.com/groupserver/groupserver/internal/link"
	"github.com/groupserver/groupserver/internal/logstate"
	"github.com/groupserver/groupserver/internal/stream"
	"github.com/groupserver/groupserver/internal/timing"
	"github.com/groupserver/groupserver/internal/wire"
)

// Courier delivers decided output (rule 19). Every member of the majority keeps it
// until it is acknowledged. One sends, and the others take over in turn if that one fails.
type Courier struct {
	self  wire.ReplicaID
	link  link.Link
	state *logstate.State
	view  *wire.View // nil outside the ring

	destinations map[wire.SenderID]*destination
	busy         []*destination // those with something to send or to wait for
	news         []*destination // those whose receipts the other members have yet to hear of
	alarm        timing.Alarm
}

type destination struct {
	stream.Outbox
	id       wire.SenderID
	prefers  wire.ReplicaID
	window   int
	received uint64
	end      uint64 // of all its output, held here or not

	ordered      uint64
	tellOrdered  bool // that has risen since the sender was last told
	reminded     bool // the sender evidently does not know it
	stalledSince time.Duration
	coverUntil   time.Duration
	busy, news   bool
}

// NewCourier returns a courier for the senders that are registered in a state.
func NewCourier(self wire.ReplicaID, l link.Link, state *logstate.State) *Courier {
	return &Courier{self: self, link: l, state: state, destinations: map[wire.SenderID]*destination{}}
}

// Enter tells the courier its view, or with nil that it has none.
func (c *Courier) Enter(now time.Duration, view *wire.View) {
	c.view = view
	c.alarm.Set(now)
}

// destination returns nil for a sender that is not registered.
func (c *Courier) destination(id wire.SenderID) *destination {
	d := c.destinations[id]
	if d == nil && c.state.Sender(id) != nil {
		d = &destination{id: id, window: stream.MinWindow}
		c.destinations[id] = d
	}
	return d
}

func (c *Courier) wake(now time.Duration, d *destination) {
	if !d.busy {
		d.busy = true
		c.busy = append(c.busy, d)
	}
	c.alarm.Set(now)
}

func (c *Courier) post(now time.Duration, outputs []wire.Output) {
	for _, o := range outputs {
		if d := c.destination(o.Sender); d != nil {
			d.take(now, o)
			c.wake(now, d)
		}
	}
}

func (d *destination) take(now time.Duration, o wire.Output) {
	if o.Ordered > d.ordered {
		d.ordered, d.tellOrdered = o.Ordered, true
	}
	if len(o.Bytes) == 0 {
		return
	}
	// Output that was asked for again reaches to the stream's end, so it replaces what is held.
	if o.Offset != d.End() {
		d.Restart(o.Offset)
	}
	if d.Len() == 0 {
		d.stalledSince = now
	}
	d.Append(o.Bytes)
	d.end = d.End()
	d.Discard(min(d.received, d.End()))
}

// Skip notes output that was replayed and so is not sent. A sender that lacks it asks through the log.
func (c *Courier) Skip(outputs []wire.Output) {
	for _, o := range outputs {
		if d := c.destination(o.Sender); d != nil {
			d.end = max(d.end, o.Offset+uint64(len(o.Bytes)))
		}
	}
}

// OutputEnd is the offset up to which a sender should have its output.
func (c *Courier) OutputEnd(id wire.SenderID) uint64 {
	if d := c.destinations[id]; d != nil {
		return d.end
	}
	return 0
}

// Receive takes what a sender's messages, and the token's list A, say about output.
func (c *Courier) Receive(now time.Duration, message wire.Message) {
	switch m := message.(type) {
	case *wire.Data:
		d := c.acknowledge(now, m.Sender, m.Received)
		if sender := c.state.Sender(m.Sender); d != nil && sender != nil && m.Offset < d.ordered {
			d.reminded = true
			c.wake(now, d)
		}
	case *wire.Hello:
		if d := c.acknowledge(now, m.Sender, m.Received); d != nil {
			d.prefers, d.window = m.Prefers, max(m.Window, stream.MinWindow)
		}
	case *wire.Receipt:
		c.onReceipt(now, m)
	case *wire.Token:
		for _, u := range m.Unacked {
			c.acknowledge(now, u.Sender, u.Received)
		}
	}
}

func (c *Courier) acknowledge(now time.Duration, id wire.SenderID, received uint64) *destination {
	d := c.destination(id)
	if d == nil || received <= d.received {
		return d
	}
	d.received, d.stalledSince = received, now
	if d.Acknowledge(now, min(received, d.End())) && d.Len() > 0 {
		c.wake(now, d)
	}
	return d
}

func (c *Courier) onReceipt(now time.Duration, m *wire.Receipt) {
	d := c.acknowledge(now, m.Sender, m.Received)
	if d == nil {
		return
	}
	d.Resend(m.Missing, c.emitter(d))
	if !d.news {
		d.news = true
		c.news = append(c.news, d)
	}
}

// Board puts receipts in list A. Those that do not fit wait for the next turn.
func (c *Courier) Board(t *wire.Token) {
	n := min(len(c.news), wire.MaxUnacked)
	if n == 0 {
		return
	}
	for _, d := range c.news[:n] {
		d.news = false
		t.Unacked = slices.DeleteFunc(t.Unacked, func(u wire.Unacked) bool { return u.Sender == d.id })
		t.Unacked = append(t.Unacked, wire.Unacked{Sender: d.id, Received: d.received})
	}
	c.news = slices.Delete(c.news, 0, n)
	t.Unacked = t.Unacked[max(0, len(t.Unacked)-wire.MaxUnacked):]
}

// Advance sends what is due.
func (c *Courier) Advance(now time.Duration) {
	if !c.alarm.Rings(now) {
		return
	}
	c.busy = slices.DeleteFunc(c.busy, func(d *destination) bool {
		c.serve(now, d)
		d.busy = d.Len() > 0
		return !d.busy
	})
}

// Deadline is when Advance must next be called.
func (c *Courier) Deadline() time.Duration { return c.alarm.At() }

func (c *Courier) serve(now time.Duration, d *destination) {
	rank := c.rank(d)
	takeoverAt := d.stalledSince + time.Duration(rank)*takeoverAfter
	if rank > 0 && d.Len() > 0 && now >= takeoverAt {
		d.coverUntil = now + coverFor
	}
	sending := rank == 0 || now < d.coverUntil
	if sending {
		c.deliver(now, d)
	} else if d.Len() > 0 {
		d.Rewind()
		c.alarm.Set(takeoverAt)
	}
	if d.reminded || sending && d.tellOrdered {
		c.emitter(d)(0, nil)
	}
}

func (c *Courier) deliver(now time.Duration, d *destination) {
	emit := c.emitter(d)
	if now >= d.Deadline() {
		if d.Timeouts() >= maxResends {
			d.Restart(d.End())
			return
		}
		d.Expire(now, emit)
	}
	d.Send(now, d.Start()+uint64(d.window), emit)
	c.alarm.Set(d.Deadline())
}

func (c *Courier) emitter(d *destination) stream.Emit {
	return func(offset uint64, chunk []byte) {
		d.tellOrdered, d.reminded = false, false
		c.link.ToSender(d.id, &wire.Output{Sender: d.id, Ordered: d.ordered, Offset: offset, Bytes: chunk})
	}
}

// rank is this member's place in the line of those who deliver to a destination.
func (c *Courier) rank(d *destination) int {
	if c.view == nil {
		return 1
	}
	n := len(c.view.Members)
	first := c.view.Seat(d.prefers)
	if first < 0 {
		first = int(uint64(d.id) % uint64(n))
	}
	return (c.view.Seat(c.self) - first + n) % n
}

// Tidy forgets senders that have expired, and frees memory. Call it now and then.
func (c *Courier) Tidy() {
	maps.DeleteFunc(c.destinations, func(id wire.SenderID, d *destination) bool {
		expired := c.state.Sender(id) == nil
		if expired {
			d.Restart(d.End())
		}
		d.Shrink()
		return expired
	})
}
