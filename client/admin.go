package client

import (
	"context"
	"iter"
)

// AgentInfo describes an agent that has a session.
type AgentInfo struct {
	Name string
	// Sessions counts them all, and Connected those that are at a gateway now.
	Sessions, Connected int
}

type agentAnswer struct {
	Agent               string
	Sessions, Connected int
}

func (a agentAnswer) public() AgentInfo {
	return AgentInfo{Name: a.Agent, Sessions: a.Sessions, Connected: a.Connected}
}

// Agents lists the agents that have a session, by name. It needs an admin's token.
// The list is fetched in pages, and an error ends it.
func (c *Client) Agents(ctx context.Context) iter.Seq2[AgentInfo, error] {
	return pages[agentAnswer](ctx, c, op("agent.list"))
}

// Names lists the bindings, by name and without their Data. It needs an admin's token.
// The list is fetched in pages, and an error ends it.
func (c *Client) Names(ctx context.Context) iter.Seq2[Binding, error] {
	return pages[bindingAnswer](ctx, c, op("name.list"))
}

// Tasks lists the tasks that are running or have ended within the hour, by name and without their
// Results and Data. It needs an admin's token. The list is fetched in pages, and an error ends it.
func (c *Client) Tasks(ctx context.Context) iter.Seq2[TaskInfo, error] {
	return pages[taskAnswer](ctx, c, op("task.list"))
}

// EndAgent ends all of an agent's sessions, and returns how many there were. It needs an
// admin's token. The agent can open a new session for as long as its own token is good.
func (c *Client) EndAgent(ctx context.Context, agent string) (int, error) {
	var ended struct{ Count int }
	err := c.askInto(ctx, op("agent.end").text("agent", agent), &ended)
	return ended.Count, err
}
