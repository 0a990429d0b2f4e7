package hub

import "github.com/groupserver/groupserver/internal/hubwire"

// worker is a session that is a member of a task.
type worker struct {
	number   uint64 // the position at which it joined
	task     *task
	session  *session
	value    value
	partners []string // none once it is done
	done     bool
}

func (w *worker) handle() uint64 { return w.session.handle }

func (w *worker) fields() hubwire.Fields {
	return w.value.addTo(w.session.identify(nil).Bool("done", w.done))
}

// bareResult is a session's result without data.
func bareResult(s *session) hubwire.Fields { return hubwire.Fields(nil).Text("agent", string(s.agent)) }

func (h *Hub) joinTask(s *session, t *task, q *hubwire.Request) result {
	w := t.workers.Get(s.handle)
	if refusal := h.checkWorker(s, w, t, q); refusal != nil {
		return refusal
	}
	if w == nil {
		w = &worker{number: h.now.Pos, task: t, session: s}
		h.addWorker(w)
		t.nameBytes += len(bareResult(s))
	}
	h.hold(s, &w.value, valueOf(q))
	if h.dropPartners(w); !w.done {
		for _, partner := range q.Partners {
			h.addPartner(w, string(partner))
		}
	}
	return nil
}

func (h *Hub) checkWorker(s *session, w *worker, t *task, q *hubwire.Request) result {
	for _, partner := range q.Partners {
		if h.agents[string(partner)] == nil {
			return h.refusal(q, hubwire.NotFound, "the partner %.*q has no session; join once it has said hello", hubwire.MaxAgent, partner)
		}
	}
	switch refusal := h.checkData(q, maxMemberData); {
	case refusal != nil:
		return refusal
	case w != nil:
		return h.checkHeld(q, s.account, len(q.Data)+weightOf(q.Partners)-len(w.value.data)-weightOf(w.partners))
	case t.busy+len(t.results) >= hubwire.MaxTaskMembers || t.nameBytes+len(bareResult(s)) > maxResultNames:
		return h.refusal(q, hubwire.LimitExceeded,
			"a task has at most %d members, with %d bytes of names; spread them over child tasks", hubwire.MaxTaskMembers, maxResultNames)
	case s.work.Len() >= maxSessionTasks:
		return h.refusal(q, hubwire.LimitExceeded, "a session is in at most %d running tasks; end some first", maxSessionTasks)
	}
	if refusal := h.checkMemberships(s, q); refusal != nil {
		return refusal
	}
	// The terminated frame that it will be owed must fit too.
	return h.checkHeld(q, s.account, len(q.Data)+weightOf(q.Partners)+entryBytes)
}

func weightOf[T string | []byte](partners []T) (bytes int) {
	for _, partner := range partners {
		bytes += len(partner) + entryBytes
	}
	return bytes
}

func (h *Hub) addWorker(w *worker) {
	w.task.workers.Put(w.handle(), w)
	w.session.work.Put(w.number, w)
	w.session.account.used[membershipTable]++
	if h.memberships++; !w.done {
		w.task.busy++
	}
}

// dropWorker takes a member out of its task, and leaves the task unsettled.
func (h *Hub) dropWorker(w *worker) {
	w.task.workers.Delete(w.handle())
	w.session.work.Delete(w.number)
	h.dropPartners(w)
	h.hold(w.session, &w.value, value{})
	w.session.account.used[membershipTable]--
	if h.memberships--; !w.done {
		w.task.busy--
		w.task.nameBytes -= len(bareResult(w.session))
	}
}

func (h *Hub) addPartner(w *worker, name string) {
	w.partners = append(w.partners, name)
	h.agents[name].dependants.Put(w.number, w)
	h.countHeld(w.session.account.agent, len(name)+entryBytes)
}

func (h *Hub) dropPartners(w *worker) {
	for _, name := range w.partners {
		h.agents[name].dependants.Delete(w.number)
	}
	h.countHeld(w.session.account.agent, -weightOf(w.partners))
	w.partners = nil
}

func (h *Hub) finishWork(s *session, t *task, q *hubwire.Request) result {
	w := t.workers.Get(s.handle)
	switch {
	case w == nil:
		return h.refusal(q, hubwire.Conflict, "this session is no member of the task %s; send task.join first", t.name)
	case w.done:
		return h.refusal(q, hubwire.Conflict, "this session is done with the task %s already; its first result stands", t.name)
	}
	data, refusal := h.resultData(t, q)
	if refusal != nil {
		return refusal
	}
	w.done, t.busy, t.dataBytes = true, t.busy-1, t.dataBytes+len(data)
	h.dropPartners(w)
	h.addResult(t, append(bareResult(s), data...))
	t.done++
	h.settle(t)
	return nil
}

// resultData returns q's data as it will stand in the task's terminated frame, or a refusal.
func (h *Hub) resultData(t *task, q *hubwire.Request) (hubwire.Fields, result) {
	if refusal := h.checkData(q, hubwire.MaxData); refusal != nil {
		return nil, refusal
	}
	data := hubwire.Fields(nil).Data(q.Data, q.Binary)
	if t.dataBytes+len(data) > maxResultData {
		return nil, h.refusal(q, hubwire.LimitExceeded,
			"the task's results may have %d bytes as JSON, and have %d; send less data, and publish the rest", maxResultData, t.dataBytes)
	}
	return data, h.checkHeld(q, h.accounts[t.owner], len(data))
}

func (h *Hub) addResult(t *task, result hubwire.Fields) {
	t.results = append(t.results, result)
	h.countHeld(t.owner, len(result))
}
