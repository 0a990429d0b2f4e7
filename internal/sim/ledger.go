package sim

import (
	"fmt"
	"strings"
	"time"
)

// padMark is in every publish, where a replica with a wrong state spoils it.
const padMark = `"pad":"`

// ledger checks what the agents see: every publish once, in its sender's order, unaltered, and the same for all.
type ledger struct {
	world     *world
	channels  []*channel
	messages  map[string]*message // by their data
	mayBeFull bool                // a refusal for lack of space is in order

	acks, refusals int
	lastAckAt      time.Duration
	longestGap     time.Duration // between two acks
}

type channel struct {
	name    string
	keeps   uint64 // its max_events; zero for all
	created bool
	last    uint64 // the highest offset that any agent has seen
	sent    uint64
	offsets map[uint64]*message
	newest  map[*agent]*message
}

type message struct {
	agent    *agent
	channel  *channel
	data     string
	previous *message // from the same agent on the same channel
	offset   uint64   // zero until known
	refused  bool
}

func newLedger(w *world) ledger {
	l := ledger{world: w, messages: map[string]*message{}}
	for _, c := range []channel{{name: "all"}, {name: "recent", keeps: 20}} {
		c.offsets, c.newest = map[uint64]*message{}, map[*agent]*message{}
		l.channels = append(l.channels, &c)
	}
	return l
}

func (l *ledger) newMessage(a *agent, c *channel, padding int) *message {
	data := fmt.Sprintf(`{"from":%q,"n":%d,%s%s"}`, a.name, a.published, padMark, strings.Repeat("x", padding))
	m := &message{agent: a, channel: c, data: data, previous: c.newest[a]}
	l.messages[data], c.newest[a] = m, m
	c.sent++
	return m
}

// place notes a message's offset, from an answer or from an event.
func (l *ledger) place(m *message, offset uint64) {
	w, c := l.world, m.channel
	if other := c.offsets[offset]; other != nil && other != m || offset == 0 || offset > c.sent {
		w.fail("agreement", "offset %d of %s is given to %.40s, and is taken or impossible", offset, c.name, m.data)
	}
	if m.refused || m.offset != 0 && m.offset != offset {
		w.fail("sender order", "%.40s is at offset %d, and was refused or at %d", m.data, offset, m.offset)
	}
	if m.previous != nil && m.previous.offset > offset {
		w.fail("sender order", "%.40s has overtaken its predecessor", m.data)
	}
	m.offset, c.offsets[offset], c.last = offset, m, max(c.last, offset)
}

func (l *ledger) acknowledged(r *request, offset uint64) {
	w := l.world
	if offset <= r.floor {
		w.fail("one group", "%.40s got offset %d, though %d was known before it was sent", r.message.data, offset, r.floor)
	}
	l.place(r.message, offset)
	l.acks++
	l.lastAckAt, l.longestGap = w.now, max(l.longestGap, w.now-l.lastAckAt)
}

func (l *ledger) refused(m *message) {
	l.world.require(m.offset == 0, "agreement", "a publish that took effect was refused")
	m.refused = true
	m.channel.sent--
	l.refusals++
}

func (l *ledger) read(a *agent, f serverFrame) {
	w, c := l.world, a.reads
	if f.Op == "gap" {
		if f.First != a.readUpTo+1 || f.Last < f.First || c.keeps == 0 || f.Last+c.keeps > c.sent {
			w.fail("agreement", "%s, at offset %d of %s, was told that %d to %d are gone", a.name, a.readUpTo, c.name, f.First, f.Last)
		}
		a.readUpTo = f.Last
		return
	}
	m := l.messages[string(f.Data)]
	if m == nil || m.channel != c || f.Channel != c.name || f.Sender != m.agent.name {
		w.fail("vote", "%s got an event that nobody published: %+.200v", a.name, f)
	}
	if a.readUpTo++; f.Offset != a.readUpTo {
		w.fail("order", "%s expected offset %d of %s, and got %d", a.name, a.readUpTo, c.name, f.Offset)
	}
	w.history.checkVoted(f.Pos)
	l.place(m, f.Offset)
}

// lacking says what is still to be answered or read.
func (l *ledger) lacking() string {
	for _, a := range l.world.agents {
		if !a.welcomed || len(a.unanswered) > 0 || a.subscribe != nil {
			return fmt.Sprintf("%s waits for answers (welcomed: %v, unanswered: %d)", a.name, a.welcomed, len(a.unanswered))
		}
	}
	for _, a := range l.world.agents {
		if a.readUpTo != a.reads.sent {
			return fmt.Sprintf("%s has read %d of the %d events of %s", a.name, a.readUpTo, a.reads.sent, a.reads.name)
		}
	}
	return l.world.calls.lacking()
}
