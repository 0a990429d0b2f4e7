package hub

import (
	"bytes"

	"github.com/groupserver/groupserver/internal/hub/ordered"
	"github.com/groupserver/groupserver/internal/hubwire"
)

// task is a termination group. Once it has ended, it only answers task.info.
type task struct {
	number      uint64 // the position of its creation
	name, owner string
	plan        hubwire.Plan

	parent   *task
	depth    int
	children ordered.Map[uint64, *task] // the running ones, by number

	workers ordered.Map[uint64, *worker] // by handle
	busy    int                          // how many of them are not done
	results []hubwire.Fields
	done    uint64 // how many results it has, or had
	// These bound its terminated frame: the results so far, and what those who are busy will add without data.
	dataBytes, nameBytes int

	deadline, lease int64        // in Elapsed; zero for none
	timer           timer[*task] // in Hub.runningTasks or Hub.endedTasks
	ending          *ending      // nil while it runs
}

func (t *task) fields() hubwire.Fields {
	fields := hubwire.Fields(nil).Text("task", t.name)
	if t.ending == nil {
		fields = fields.Text("state", "running")
	} else {
		fields = fields.Text("state", "ended").Text("reason", t.ending.reason)
	}
	switch fields = fields.Text("owner", t.owner); t.plan.Until {
	case 0:
		fields = fields.Text("until", "all")
	case 1:
		fields = fields.Text("until", "any")
	default:
		fields = fields.Number("until", t.plan.Until)
	}
	if len(t.plan.Parent) > 0 {
		fields = fields.Text("parent", string(t.plan.Parent))
	}
	if t.plan.Deadline != 0 {
		fields = fields.Number("deadline_ms", t.plan.Deadline)
	}
	if t.plan.Lease != 0 {
		fields = fields.Number("lease_ms", t.plan.Lease)
	}
	return fields.Number("member_count", uint64(t.workers.Len())).Number("done_count", t.done)
}

func (h *Hub) executeOnTask(s *session, q *hubwire.Request) result {
	if err := hubwire.CheckName("task", q.Name); err != nil {
		return h.refusal(q, hubwire.BadRequest, "%v", err)
	}
	t := h.tasks[string(q.Name)]
	switch {
	case q.Op == hubwire.OpTaskCreate:
		return h.createTask(s, t, q)
	case q.Op == hubwire.OpTaskInfo && t != nil && t.ending != nil:
		return h.ok(q, append(t.fields(), t.ending.outcome...))
	}
	refusal := h.checkRunning(t, q.Name, q)
	switch {
	case refusal != nil:
	case q.Op == hubwire.OpTaskInfo:
		return withMembers(h, q, t.fields(), &t.workers)
	case q.Op == hubwire.OpTaskJoin:
		refusal = h.joinTask(s, t, q)
	case q.Op == hubwire.OpTaskDone:
		refusal = h.finishWork(s, t, q)
	case q.Op == hubwire.OpTaskCancel:
		refusal = h.cancelTask(t, q)
	case t.owner != string(s.agent):
		refusal = h.refusal(q, hubwire.Forbidden, "only the task's owner renews its lease; send this as the agent %s", t.owner)
	default:
		h.renewLease(t)
	}
	if refusal != nil {
		return refusal
	}
	return h.ok(q, t.fields())
}

// checkRunning returns a refusal unless t, which may be nil, is running.
func (h *Hub) checkRunning(t *task, name []byte, q *hubwire.Request) result {
	switch {
	case t == nil:
		return h.refusal(q, hubwire.NotFound, "there is no task %s; check the name, or create it", name)
	case t.ending != nil:
		return h.refusal(q, hubwire.Conflict, "the task %s has ended (%s); task.info has its results", name, t.ending.reason)
	}
	return nil
}

// createTask replaces old, which may be nil.
func (h *Hub) createTask(s *session, old *task, q *hubwire.Request) result {
	if refusal := h.checkPlan(old, q); refusal != nil {
		return refusal
	}
	if refusal := h.checkShare(q, s.account, taskTable, 1); refusal != nil {
		return refusal
	}
	if old != nil {
		h.forgetTask(old)
	} else if len(h.tasks) >= h.opts.Tasks {
		h.forgetTask(h.endedTasks[0].owner)
	}
	t := &task{number: h.now.Pos, name: string(q.Name), owner: string(s.agent), plan: q.Plan, deadline: h.after(q.Plan.Deadline)}
	t.plan.Parent = bytes.Clone(q.Plan.Parent)
	h.addTask(t)
	h.renewLease(t)
	return h.ok(q, t.fields())
}

func (h *Hub) checkPlan(old *task, q *hubwire.Request) result {
	switch {
	case q.Plan.Until > hubwire.MaxTaskMembers:
		return h.refusal(q, hubwire.BadRequest, "until must be a count from 1 to %d", hubwire.MaxTaskMembers)
	case max(q.Plan.Deadline, q.Plan.Lease) > hubwire.MaxDuration:
		return h.refusal(q, hubwire.BadRequest, "deadline_ms and lease_ms must be from 1 to %d", uint64(hubwire.MaxDuration))
	case old != nil && old.ending == nil:
		return h.refusal(q, hubwire.Conflict, "the task %s is running; join it, cancel it, or choose another name", q.Name)
	case h.now.Full:
		return h.refusal(q, hubwire.LimitExceeded, textFull)
	case len(h.tasks) >= h.opts.Tasks && len(h.endedTasks) == 0:
		return h.refusal(q, hubwire.LimitExceeded, "the group runs its limit of %d tasks; cancel some", h.opts.Tasks)
	case len(q.Plan.Parent) == 0:
		return nil
	}
	if err := hubwire.CheckName("parent", q.Plan.Parent); err != nil {
		return h.refusal(q, hubwire.BadRequest, "%v", err)
	}
	parent := h.tasks[string(q.Plan.Parent)]
	if parent != nil && parent.ending == nil && parent.depth+1 >= maxTaskDepth {
		return h.refusal(q, hubwire.LimitExceeded, "tasks nest %d deep at most; choose a parent higher up", maxTaskDepth)
	}
	return h.checkRunning(parent, q.Plan.Parent, q)
}

func (h *Hub) addTask(t *task) {
	if parent := h.tasks[string(t.plan.Parent)]; parent != nil && t.ending == nil {
		t.parent, t.depth = parent, parent.depth+1
		parent.children.Put(t.number, t)
	}
	if t.ending == nil {
		h.book(t.owner, taskTable, 1)
	}
	t.timer.owner, t.timer.rank = t, t.number
	h.tasks[t.name] = t
}

func (h *Hub) renewLease(t *task) {
	t.lease = h.after(t.plan.Lease)
	h.schedule(t)
}

func (h *Hub) schedule(t *task) {
	switch {
	case t.lease != 0 && (t.deadline == 0 || t.lease < t.deadline):
		h.runningTasks.set(&t.timer, t.lease)
	case t.deadline != 0:
		h.runningTasks.set(&t.timer, t.deadline)
	}
}
