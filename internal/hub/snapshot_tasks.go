package hub

import (
	"bytes"
	"cmp"
	"maps"
	"math"
	"slices"

	"github.com/groupserver/groupserver/internal/hubwire"
	"github.com/groupserver/groupserver/internal/wire"
)

// appendTasks appends the endings, the tasks with parents before children, and the sessions' outboxes.
func (h *Hub) appendTasks(b []byte) []byte {
	b = wire.AppendUint(b, h.endings.Len())
	for e := range h.endings.All() {
		b = wire.AppendBytes(wire.AppendBytes(wire.AppendBytes(wire.AppendUint(b, e.pos), e.task), e.reason), e.outcome)
	}
	b = wire.AppendUint(b, len(h.tasks))
	for _, t := range slices.SortedFunc(maps.Values(h.tasks), func(a, b *task) int { return cmp.Compare(a.number, b.number) }) {
		b = appendTask(b, t)
	}
	for _, handle := range slices.Sorted(maps.Keys(h.sessions)) {
		o := &h.sessions[handle].outbox
		b = wire.AppendUint(b, len(o.endings))
		for _, e := range o.endings {
			b = wire.AppendUint(b, e.pos)
		}
		b = wire.AppendUint(wire.AppendUint(b, o.sent), o.told)
	}
	return b
}

func appendTask(b []byte, t *task) []byte {
	b = wire.AppendBytes(wire.AppendBytes(wire.AppendUint(b, t.number), t.name), t.owner)
	b = wire.AppendBool(wire.AppendUint(t.plan.Append(b), t.done), t.ending != nil)
	if t.ending != nil {
		return wire.AppendUint(wire.AppendUint(b, t.ending.pos), t.timer.at)
	}
	b = wire.AppendUint(wire.AppendUint(wire.AppendUint(wire.AppendUint(b, t.deadline), t.lease), t.dataBytes), t.nameBytes)
	for _, result := range t.results {
		b = wire.AppendBytes(b, result)
	}
	b = wire.AppendUint(b, t.workers.Len())
	for w := range t.workers.All() {
		b = wire.AppendBool(wire.AppendUint(wire.AppendUint(b, w.number), w.handle()), w.done)
		b = wire.AppendUint(w.value.append(b), len(w.partners))
		for _, partner := range w.partners {
			b = wire.AppendBytes(b, partner)
		}
	}
	return b
}

func (h *Hub) readTasks(r *wire.Reader) {
	for range r.Count(math.MaxInt) {
		e := &ending{pos: r.Uint(), task: string(r.Bytes()), reason: string(r.Bytes()), outcome: bytes.Clone(r.Bytes())}
		h.endings.Put(e.pos, e)
	}
	for range r.Count(math.MaxInt) {
		h.readTask(r)
	}
	for _, handle := range slices.Sorted(maps.Keys(h.sessions)) {
		s := h.sessions[handle]
		count := r.Count(math.MaxInt)
		for range count {
			h.owe(s, h.readEnding(r))
		}
		s.outbox.sent, s.outbox.told = int(r.UpTo(uint64(count))), int(r.UpTo(uint64(count)))
	}
}

// readEnding fails the reader, and returns a stand-in, if there is no such ending.
func (h *Hub) readEnding(r *wire.Reader) *ending {
	e := h.endings.Get(r.Uint())
	r.Require(e != nil)
	return cmp.Or(e, &ending{})
}

func (h *Hub) readTask(r *wire.Reader) {
	t := &task{number: r.Uint(), name: string(r.Bytes()), owner: string(r.Bytes()), plan: hubwire.ReadPlan(r), done: r.UpTo(hubwire.MaxTaskMembers)}
	t.plan.Parent = bytes.Clone(t.plan.Parent)
	if r.Bool() {
		t.ending = h.retain(h.readEnding(r))
		h.addTask(t)
		h.endedTasks.set(&t.timer, r.Int())
		return
	}
	t.deadline, t.lease, t.dataBytes, t.nameBytes = r.Int(), r.Int(), int(r.Int()), int(r.Int())
	h.addTask(t)
	h.schedule(t)
	for range t.done {
		h.addResult(t, bytes.Clone(r.Bytes()))
	}
	for range r.Count(len(h.sessions)) {
		w := &worker{number: r.Uint(), task: t, session: h.readHandle(r), done: r.Bool()}
		h.addWorker(w)
		h.hold(w.session, &w.value, readValue(r))
		for range r.Count(hubwire.MaxPartners) {
			partner := string(r.Bytes())
			if r.Require(h.agents[partner] != nil); h.agents[partner] != nil {
				h.addPartner(w, partner)
			}
		}
	}
}
