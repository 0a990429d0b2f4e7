package client

import (
	"context"
	"iter"
	"time"
)

// Kind says how long a channel keeps its events.
type Kind string

// The kinds of channel.
const (
	// Persistent keeps events until the channel's limits trim them.
	Persistent Kind = "persistent"
	// Reliable keeps events until every member has acknowledged them or left.
	Reliable Kind = "reliable"
	// Transient keeps none. A reader that is away or too slow gets a gap.
	Transient Kind = "transient"
	// Causal keeps none either, and has no offsets. Its events pass between gateways, also
	// without a majority, and each comes after all that its sender had seen. They are not voted.
	Causal Kind = "causal"
)

// ChannelSettings are fixed when a channel is made.
type ChannelSettings struct {
	_ [0]func() // Comparability would be a promise, and bar some fields.

	// Kind is Persistent if empty.
	Kind Kind
	// Zero means no limit. A channel with none at all gets a default MaxBytes.
	MaxEvents, MaxBytes uint64
	MaxAge              time.Duration
}

// ChannelInfo describes a channel.
type ChannelInfo struct {
	Name string
	ChannelSettings
	// Incarnation changes when the channel is made anew.
	Incarnation uint64
	// First is the oldest offset kept, Last the newest given, and Bytes the size of the kept data.
	First, Last, Bytes uint64
	Members            int
}

type channelAnswer struct {
	Channel                           string
	Kind                              Kind
	Incarnation, First, Offset, Bytes uint64
	MaxEvents                         uint64 `json:"max_events"`
	MaxBytes                          uint64 `json:"max_bytes"`
	MaxAge                            millis `json:"max_age_ms"`
	MemberCount                       int    `json:"member_count"`
}

func (a channelAnswer) public() ChannelInfo {
	return ChannelInfo{
		Name: a.Channel, Incarnation: a.Incarnation, First: a.First, Last: a.Offset, Bytes: a.Bytes, Members: a.MemberCount,
		ChannelSettings: ChannelSettings{Kind: a.Kind, MaxEvents: a.MaxEvents, MaxBytes: a.MaxBytes, MaxAge: a.MaxAge.duration()},
	}
}

// Mailbox returns the name of an agent's mailbox: a channel to which anyone may publish,
// and which only that agent's sessions may read.
func Mailbox(agent string) string { return "$agent." + agent }

// CreateChannel makes a channel. If it exists with other settings, the error is [ErrConflict].
func (c *Client) CreateChannel(ctx context.Context, channel string, s ChannelSettings) (ChannelInfo, error) {
	return query[channelAnswer](ctx, c, op("channel.create").text("channel", channel).text("kind", string(s.Kind)).
		number("max_events", s.MaxEvents).number("max_bytes", s.MaxBytes).millis("max_age_ms", s.MaxAge))
}

// ChannelInfo describes a channel, or returns [ErrNotFound].
func (c *Client) ChannelInfo(ctx context.Context, channel string) (ChannelInfo, error) {
	return query[channelAnswer](ctx, c, op("channel.info").text("channel", channel).number("limit", 1))
}

// Channels lists the channels that match a pattern, by name. An empty one matches all
// but the system's. The list is fetched in pages, and an error ends it.
func (c *Client) Channels(ctx context.Context, pattern string) iter.Seq2[ChannelInfo, error] {
	return pages[channelAnswer](ctx, c, op("channel.list").text("channel", pattern))
}

// DeleteChannel removes a channel with its events and members, and ends its subscriptions.
func (c *Client) DeleteChannel(ctx context.Context, channel string) error {
	return c.perform(ctx, op("channel.delete").text("channel", channel))
}
