package client

import (
	"fmt"
	"time"
)

// Event is a published message.
type Event struct {
	Channel string
	// Offset counts 1, 2, 3… in the channel, and Pos rises across the whole group.
	Offset, Pos uint64
	Sender      string
	Time        time.Time
	Key         string
	Data        Data

	frame []byte
}

// String returns the event as the gateway sent it: a JSON object.
func (e Event) String() string { return string(e.frame) }

func (in *inbound) event() Event {
	return Event{
		Channel: in.Channel, Offset: in.Offset, Pos: in.Pos, Sender: in.Sender, Time: in.Time,
		Key: in.Key, Data: in.data(), frame: in.text,
	}
}

// GapError is what [Subscription.Next] returns in the place of events that are no longer
// kept. The subscription goes on behind them.
type GapError struct {
	Channel string
	// First and Last are the offsets of the missing events.
	First, Last uint64
}

func (g *GapError) Error() string {
	return fmt.Sprintf("the events %d to %d of %s are no longer kept", g.First, g.Last, g.Channel)
}
