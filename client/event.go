package client

import (
	"fmt"
	"time"
)

// Event is a published message.
type Event struct {
	Channel string
	// Offset counts 1, 2, 3… in the channel, and Pos rises across the whole group. Both are zero in a causal channel.
	Offset, Pos uint64
	Sender      string
	Time        time.Time
	Key         string
	Data        Data

	frame []byte
}

// String returns a JSON object: the event as the gateway sent it, if it came from one.
func (e Event) String() string {
	if e.frame == nil {
		e.frame, _ = marshal(e) // Only Data that is not JSON fails.
	}
	return string(e.frame)
}

func (in *inbound) event() Event {
	return Event{
		Channel: in.Channel, Offset: in.Offset, Pos: in.Pos, Sender: in.Sender, Time: in.Time,
		Key: in.Key, Data: in.data(), frame: in.text,
	}
}

// GapError is what [Subscription.Next] returns in the place of events that are no longer
// kept. The subscription goes on behind them.
type GapError struct {
	// Channel is empty if a pattern may have missed events of channels deleted too long ago to name.
	Channel string
	// First and Last are the offsets of the missing events. For a pattern, some may lie before its start.
	// Both are zero for a causal channel, of which any number of events may be missing, or none.
	First, Last uint64
}

func (g *GapError) Error() string {
	if g.Channel == "" {
		return "events of deleted channels may be missing"
	}
	if g.Last == 0 {
		return fmt.Sprintf("events of %s may be missing", g.Channel)
	}
	return fmt.Sprintf("the events %d to %d of %s are no longer kept", g.First, g.Last, g.Channel)
}
