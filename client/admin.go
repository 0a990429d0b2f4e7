package client

import "context"

// EndAgent ends all of an agent's sessions, and returns how many there were. It needs an
// admin's token. The agent can open a new session for as long as its own token is good.
func (c *Client) EndAgent(ctx context.Context, agent string) (int, error) {
	var ended struct{ Count int }
	err := c.askInto(ctx, op("agent.end").text("agent", agent), &ended)
	return ended.Count, err
}
