package client

import (
	"cmp"
	"context"
)

// Reason says why a task ended.
type Reason string

// The reasons.
const (
	ReasonDone      Reason = "done"
	ReasonCancelled Reason = "cancelled"
	ReasonDeadline  Reason = "deadline"
	ReasonParent    Reason = "parent"
	// ReasonOrphaned means that the lease ran out or, for this member alone, that a partner is gone.
	ReasonOrphaned Reason = "orphaned"
)

// Termination tells a member that its work on a task is over.
type Termination struct {
	Task   string
	Reason Reason
	// Results has an entry for each member that was done, in order.
	Results []Result
	// Data is what the task was cancelled with.
	Data Data
}

// Result is what one member finished with.
type Result struct {
	Agent string
	Data  Data
}

type endAnswer struct {
	Task    string
	Reason  Reason
	Results []memberAnswer
	payload
}

func (a *endAnswer) termination() Termination {
	t := Termination{Task: a.Task, Reason: a.Reason, Data: a.data()}
	for _, r := range a.Results {
		t.Results = append(t.Results, Result{Agent: r.Agent, Data: r.data()})
	}
	return t
}

// terminations holds the notices that the caller has not read. Each is acknowledged only
// once it is read, so that the group sends the others to the successor of an export.
type terminations struct {
	received, read uint64 // positions
	unread         []*inbound
	bytes, dropped int
}

// NextTermination waits for the end of any task that the session has joined, and returns
// each once, in order. It does not wait behind unread events. Of those left unread it keeps
// 4,096 or 32 MiB; in the place of older ones it returns one [Error], limit_exceeded.
func (c *Client) NextTermination(ctx context.Context) (Termination, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	t := &c.terminations
	c.await(ctx, c.changed, func() bool { return len(t.unread) > 0 || c.Err() != nil })
	if err := cmp.Or(c.Err(), context.Cause(ctx)); err != nil {
		return Termination{}, err
	}
	if dropped := t.dropped; dropped > 0 {
		t.dropped = 0
		return Termination{}, errorf(codeLimitExceeded, "%d terminations were dropped unread; call NextTermination sooner, and ask TaskInfo about those tasks", dropped)
	}
	notice := t.takeOldest()
	t.read, c.queue.taskAck = notice.Pos, notice.Pos
	c.changed.Broadcast()
	var end endAnswer
	err := notice.decode(&end)
	return end.termination(), err
}

func (t *terminations) takeOldest() *inbound {
	oldest := t.unread[0]
	t.unread[0], t.unread = nil, t.unread[1:]
	t.bytes -= len(oldest.text)
	return oldest
}

func (c *Client) onTerminated(in *inbound) {
	switch t := &c.terminations; {
	case in.Pos <= t.read:
		c.queue.taskAck = t.read // The last one was lost with its connection.
	case in.Pos > t.received:
		t.received, t.unread, t.bytes = in.Pos, append(t.unread, &inbound{Pos: in.Pos, text: in.text}), t.bytes+len(in.text)
		for len(t.unread) > maxTerminations || t.bytes > maxTerminationBytes && len(t.unread) > 1 {
			t.takeOldest()
			t.dropped++
		}
	}
}
