package edge

import (
	"maps"
	"slices"

	"github.com/groupserver/groupserver/internal/hubwire"
)

// channel is what the edge knows of one incarnation of a channel. It is in
// Edge.channels while it has a subscriber, or a subscribe under way.
type channel struct {
	name []byte
	// pattern says that the name is one. Its offsets are then the edge's own: see pattern.go.
	pattern bool
	// causal says that its events come from other gateways. Its offsets are the edge's own too: see causalfeed.go.
	causal bool
	// incarnation is zero until a subscribe is answered. Until then any news of the
	// channel is left over from an earlier interest.
	incarnation uint64
	first, last uint64 // the oldest offset kept and the newest published
	unsure      bool   // the group held news back, so last may be too low
	deleted     bool   // it has left Edge.channels, and its subscribers are finishing

	subscribers []*subscription
	caughtUp    int // how many of them
	subscribing int
	chunks      []*chunk // cached events by offset, with holes
}

func (e *Edge) channelNamed(name string) *channel {
	ch := e.channels[name]
	if ch == nil {
		ch = &channel{name: []byte(name)}
		ch.pattern = hubwire.IsPattern(ch.name)
		e.channels[name] = ch
	}
	return ch
}

func (ch *channel) unused() bool { return len(ch.subscribers) == 0 && ch.subscribing == 0 }

// dropIfUnused forgets a channel that nobody here reads.
func (e *Edge) dropIfUnused(ch *channel) {
	if !ch.unused() {
		return
	}
	e.cache.drop(ch)
	if ch.pattern {
		e.patterns.Set(ch.name, nil)
	}
	if !ch.deleted {
		delete(e.channels, string(ch.name))
		e.send(&hubwire.Request{Op: hubwire.OpDropInterest, Channel: ch.name})
	}
}

func (e *Edge) onChannelNews(m *hubwire.Message) {
	switch ch := e.channels[string(m.Channel)]; {
	case ch == nil || ch.incarnation == 0:
	case m.Kind == hubwire.KindEvent:
		e.cache.store(ch, m.Event.Offset, ch.name, &m.Event)
		e.learn(ch, ch.first, m.Event.Offset)
	case m.Kind == hubwire.KindTrimmed:
		e.learn(ch, m.First, m.First-1)
	case m.Kind == hubwire.KindRemoved:
		e.cache.mark(ch, m.Event.Offset, m.Expired)
	default:
		e.onDeleted(ch)
	}
}

// learn notes which offsets the channel holds.
func (e *Edge) learn(ch *channel, first, last uint64) {
	ch.first = max(ch.first, first)
	if last > ch.last {
		ch.last = last
		e.rouse(ch)
	}
}

// rouse has the subscribers that were caught up look again.
func (e *Edge) rouse(ch *channel) {
	for i := 0; ch.caughtUp > 0; i++ {
		if s := ch.subscribers[i]; s.state == caughtUp {
			e.makeReady(s)
		}
	}
}

// onDeleted leaves the subscribers to finish with this incarnation, and gives the
// name to the subscribes under way.
func (e *Edge) onDeleted(ch *channel) {
	delete(e.channels, string(ch.name))
	if ch.subscribing > 0 {
		e.channelNamed(string(ch.name)).subscribing = ch.subscribing
	}
	ch.deleted, ch.subscribing, ch.first = true, 0, ch.last+1
	for _, s := range ch.subscribers {
		e.begin(s, false)
		e.makeReady(s)
	}
	e.dropIfUnused(ch)
}

func (e *Edge) onMissed() {
	e.held = false
	for _, name := range slices.Sorted(maps.Keys(e.channels)) {
		ch := e.channels[name]
		if ch.causal {
			continue
		}
		if ch.pattern {
			ch.last++ // A hole, at which its subscribers ask the group.
		} else {
			ch.unsure = true
		}
		e.rouse(ch)
	}
	e.startReads()
}
