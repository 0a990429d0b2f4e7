package hub

import "github.com/groupserver/groupserver/internal/hubwire"

// The reasons for which a task ends.
const (
	reasonDone = "done"
	cancelled  = "cancelled"
	overdue    = "deadline"
	withParent = "parent"
	orphaned   = "orphaned"
)

// ending is a terminated frame. It lasts while its task or a session's outbox refers to it.
type ending struct {
	pos          uint64
	task, reason string
	outcome      hubwire.Fields // the results, and the data of a cancel
	references   int
}

func (e *ending) size() int { return len(e.task) + len(e.outcome) + entryBytes }

func (e *ending) fields() hubwire.Fields {
	return append(hubwire.Fields(nil).Text("task", e.task).Number("pos", e.pos).Text("reason", e.reason), e.outcome...)
}

func (h *Hub) newEnding(t *task, reason string, outcome hubwire.Fields) *ending {
	return &ending{pos: h.takePos(), task: t.name, reason: reason, outcome: outcome}
}

func (h *Hub) retain(e *ending) *ending {
	if e.references++; e.references == 1 {
		h.endings.Put(e.pos, e)
		h.held += e.size()
	}
	return e
}

func (h *Hub) release(e *ending) {
	if e.references--; e.references == 0 {
		h.endings.Delete(e.pos)
		h.held -= e.size()
	}
}

// settle ends a task if enough of its members are done.
func (h *Hub) settle(t *task) {
	if until := t.plan.Until; until == 0 && t.busy == 0 && t.done > 0 || until != 0 && t.done >= until {
		h.endTask(t, reasonDone, nil)
	}
}

func (h *Hub) cancelTask(t *task, q *hubwire.Request) result {
	data, refusal := h.resultData(t, q)
	if refusal == nil {
		h.endTask(t, cancelled, data)
	}
	return refusal
}

// endTask ends a running task, and then its children.
func (h *Hub) endTask(t *task, reason string, data hubwire.Fields) {
	t.ending = h.retain(h.newEnding(t, reason, append(hubwire.Fields(nil).Objects("results", t.results), data...)))
	for _, result := range t.results {
		h.countHeld(t.owner, -len(result))
	}
	h.book(t.owner, taskTable, -1)
	var members []*session
	for t.workers.Len() > 0 {
		w := t.workers.First()
		h.dropWorker(w)
		members = append(members, w.session)
	}
	h.terminate(t.ending, members)
	if t.parent != nil {
		t.parent.children.Delete(t.number)
	}
	t.parent, t.results = nil, nil
	h.runningTasks.stop(&t.timer)
	h.endedTasks.set(&t.timer, int64(h.now.Elapsed+endedTaskLife))
	for t.children.Len() > 0 {
		h.endTask(t.children.First(), withParent, nil)
	}
}

func (h *Hub) forgetTask(t *task) {
	h.endedTasks.stop(&t.timer)
	h.release(t.ending)
	delete(h.tasks, t.name)
}

// expireTasks ends the tasks whose deadline or lease is over, and forgets those that ended long ago.
func (h *Hub) expireTasks() {
	now := int64(h.now.Elapsed)
	for n := 0; n < maxExpiriesAtOnce && h.runningTasks.due(now); n++ {
		if t := h.runningTasks[0].owner; t.timer.at == t.deadline {
			h.endTask(t, overdue, nil)
		} else {
			h.endTask(t, orphaned, nil)
		}
	}
	for n := 0; n < maxExpiriesAtOnce && h.endedTasks.due(now); n++ {
		h.forgetTask(h.endedTasks[0].owner)
	}
}
