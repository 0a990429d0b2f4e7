package client

import (
	"context"
	"encoding/json"
	"iter"
	"time"
)

// Until is how many members must be done for a task to end: a count, or UntilAll.
type Until int

// The common values of Until.
const (
	UntilAll Until = 0
	UntilAny Until = 1
)

// TaskSettings say when a task ends.
type TaskSettings struct {
	_ [0]func() // Comparability would be a promise, and bar some fields.

	Until Until
	// Deadline counts from the task's creation. Zero means none.
	Deadline time.Duration
	// Lease ends the task as orphaned, unless its owner calls RenewTask at least this often. Zero means none.
	Lease time.Duration
	// Parent names a running task, whose end is this one's too.
	Parent string
}

// TaskInfo describes a task.
type TaskInfo struct {
	Name string
	// Owner is the agent that created it.
	Owner string
	TaskSettings
	// Members is 0 once the task has ended.
	Members, Done int
	// Reason is empty while the task runs.
	Reason Reason
	// Results and Data are as in [Termination]. Only [Client.TaskInfo] gives them, for a task that has ended.
	Results []Result
	Data    Data
}

type taskAnswer struct {
	endAnswer
	Owner, Parent string
	Until         json.RawMessage
	Deadline      millis `json:"deadline_ms"`
	Lease         millis `json:"lease_ms"`
	MemberCount   int    `json:"member_count"`
	DoneCount     int    `json:"done_count"`
}

func (a taskAnswer) public() TaskInfo {
	var until Until
	if json.Unmarshal(a.Until, &until) != nil && string(a.Until) == `"any"` {
		until = UntilAny
	}
	end := a.termination()
	return TaskInfo{
		Name: a.Task, Owner: a.Owner, Members: a.MemberCount, Done: a.DoneCount, Reason: end.Reason, Results: end.Results, Data: end.Data,
		TaskSettings: TaskSettings{Until: until, Deadline: a.Deadline.duration(), Lease: a.Lease.duration(), Parent: a.Parent},
	}
}

// TaskMember is a session that has joined a task.
type TaskMember struct {
	// ID tells apart the sessions of one agent.
	ID    uint64
	Agent string
	Done  bool
	// Data is what it joined with.
	Data Data
}

type taskMemberAnswer struct {
	memberAnswer
	Done bool
}

func (a taskMemberAnswer) public() TaskMember {
	return TaskMember{ID: a.Member, Agent: a.Agent, Done: a.Done, Data: a.data()}
}

// CreateTask starts a task, without joining it. If one of that name is running, the error is [ErrConflict].
func (c *Client) CreateTask(ctx context.Context, task string, s TaskSettings) (TaskInfo, error) {
	f := op("task.create").text("task", task).text("parent", s.Parent).millis("deadline_ms", s.Deadline).millis("lease_ms", s.Lease)
	switch {
	case s.Until < 0:
		f.fail(errorf(codeBadRequest, "until must not be negative, and is %d", s.Until))
	case s.Until == UntilAny:
		f.text("until", "any")
	default:
		f.number("until", uint64(s.Until))
	}
	return query[taskAnswer](ctx, c, f)
}

// JoinTaskOptions are for [Client.JoinTask].
type JoinTaskOptions struct {
	// Data is for others to see.
	Data any
	// Partners are agents with a session. When one's last ends, this member is orphaned.
	Partners []string
}

// JoinTask makes the session a member, which [Client.NextTermination] will tell of the
// task's end. If it has ended already, the error is [ErrConflict].
func (c *Client) JoinTask(ctx context.Context, task string, o JoinTaskOptions) (TaskInfo, error) {
	return query[taskAnswer](ctx, c, op("task.join").text("task", task).texts("partners", o.Partners).optionalData(o.Data))
}

// FinishTask says that this member is done, with a result or nil. If the task has ended
// first, the error is [ErrConflict].
func (c *Client) FinishTask(ctx context.Context, task string, result any) (TaskInfo, error) {
	return query[taskAnswer](ctx, c, op("task.done").text("task", task).optionalData(result))
}

// CancelTask ends a task and its children. Its members get data, unless that is nil.
func (c *Client) CancelTask(ctx context.Context, task string, data any) (TaskInfo, error) {
	return query[taskAnswer](ctx, c, op("task.cancel").text("task", task).optionalData(data))
}

// RenewTask starts the lease anew. Only the task's owner may.
func (c *Client) RenewTask(ctx context.Context, task string) (TaskInfo, error) {
	return query[taskAnswer](ctx, c, op("task.renew").text("task", task))
}

// TaskInfo describes a task that is running or has ended within the hour, or returns [ErrNotFound].
func (c *Client) TaskInfo(ctx context.Context, task string) (TaskInfo, error) {
	return query[taskAnswer](ctx, c, op("task.info").text("task", task).number("limit", 1))
}

// TaskMembers lists a running task's members. The list is fetched in pages, and an error ends it.
func (c *Client) TaskMembers(ctx context.Context, task string) iter.Seq2[TaskMember, error] {
	return pages[taskMemberAnswer](ctx, c, op("task.info").text("task", task))
}
