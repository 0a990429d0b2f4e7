package client

import (
	"fmt"
	"testing"
)

func TestAdminListsCoverEveryPage(t *testing.T) {
	t.Parallel()
	g := startGroup(t)
	c, ctx := join(t, "alice", g.ws), patient(t)
	join(t, "bob", g.ws)
	join(t, "bob", g.udp)
	expectEqual(t, collect(t, c.Agents(ctx)), []AgentInfo{{Name: "alice", Sessions: 1, Connected: 1}, {Name: "bob", Sessions: 2, Connected: 2}})
	expectEqual(t, collect(t, c.Names(ctx)), nil)

	var names []Binding
	var tasks []TaskInfo
	for i := range 130 { // A page has 100.
		name := fmt.Sprintf("n%03d", i)
		b, err := c.Bind(ctx, name, i, BindOptions{Ephemeral: i%2 == 0})
		must(t, err)
		task, err := c.CreateTask(ctx, name, TaskSettings{Until: Until(i)})
		must(t, err)
		names, tasks = append(names, Binding{Name: name, Version: b.Version, Agent: "alice", Ephemeral: i%2 == 0}), append(tasks, task)
	}
	expectEqual(t, collect(t, c.Names(ctx)), names)
	expectEqual(t, collect(t, c.Tasks(ctx)), tasks)
}
