package client

import (
	"context"
	"iter"
)

// Member is a session that has joined a channel.
type Member struct {
	// ID tells apart the sessions of one agent.
	ID    uint64
	Agent string
	// Acked is the offset up to which it has dealt with the events.
	Acked uint64
	// Data is what it joined with.
	Data Data
}

type memberAnswer struct {
	Member, Acked uint64
	Agent         string
	payload
}

func (a memberAnswer) public() Member {
	return Member{ID: a.Member, Agent: a.Agent, Acked: a.Acked, Data: a.data()}
}

// Join makes the session a member of a channel until it leaves or ends, with data for
// others to see, or nil. It does not subscribe. The channel "$members.CHANNEL" has
// comings and goings. The result has no Data.
func (c *Client) Join(ctx context.Context, channel string, data any) (Member, error) {
	member, err := query[memberAnswer](ctx, c, op("channel.join").text("channel", channel).optionalData(data))
	if err == nil {
		member.Agent = c.Agent()
	}
	return member, err
}

// Leave ends the session's membership, if it has one.
func (c *Client) Leave(ctx context.Context, channel string) error {
	return c.perform(ctx, op("channel.leave").text("channel", channel))
}

// Ack says that this member has dealt with a channel's events up to offset, so that a reliable channel may drop them.
func (c *Client) Ack(ctx context.Context, channel string, offset uint64) error {
	return c.perform(ctx, op("ack").text("channel", channel).optional("offset", &offset))
}

// Members lists a channel's members. The list is fetched in pages, and an error ends it.
func (c *Client) Members(ctx context.Context, channel string) iter.Seq2[Member, error] {
	return pages[memberAnswer](ctx, c, op("channel.info").text("channel", channel))
}
