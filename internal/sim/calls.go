package sim

import (
	"encoding/json"
	"fmt"
	"slices"

	"github.com/groupserver/groupserver/internal/wire"
)

// calls checks what agents see of the guest: each call counted once, in its sender's
// order, or undone without a trace; and one event for each, in the same order.
type calls struct {
	world    *world
	sent     map[callKey]*sentCall
	byCount  map[uint64]*sentCall
	poisoned bool
	counted  uint64 // calls answered with a count
	voided   int
}

type callKey struct {
	from string
	n    int
}

type sentCall struct {
	guestCall
	previous   *sentCall
	undone     bool
	computedBy map[uint64][]wire.ReplicaID // by the count that they gave
}

func newCalls(w *world) calls {
	return calls{world: w, sent: map[callKey]*sentCall{}, byCount: map[uint64]*sentCall{}}
}

func (a *agent) call(poison string) {
	c := &a.world.calls
	if len(a.unanswered) >= maxUnanswered {
		return
	}
	a.called++
	sent := &sentCall{
		guestCall: guestCall{From: a.name, N: a.called, Poison: poison},
		previous:  c.sent[callKey{a.name, a.called - 1}], computedBy: map[uint64][]wire.ReplicaID{},
	}
	c.sent[callKey{a.name, a.called}], c.poisoned = sent, c.poisoned || poison != ""
	data, _ := json.Marshal(sent.guestCall)
	r := a.newRequest(`"op":"call","service":%q,"data":%s}`, guestName, data)
	r.call = sent
	a.send(r)
}

func (c *calls) computed(r *replica, answer guestCall) {
	if sent := c.sent[callKey{answer.From, answer.N}]; !slices.Contains(sent.computedBy[answer.Count], r.id) {
		sent.computedBy[answer.Count] = append(sent.computedBy[answer.Count], r.id)
	}
}

// place notes a call's count, from its answer or from its event.
func (c *calls) place(data []byte) *sentCall {
	w := c.world
	var got guestCall
	err := json.Unmarshal(data, &got)
	sent := c.sent[callKey{got.From, got.N}]
	switch other := c.byCount[got.Count]; {
	case err != nil || sent == nil || sent.Poison != "" || got.Count > uint64(len(c.sent)):
		w.fail("vote", "an agent got %s, which no sound guest has computed", data)
	case !w.raft.anyMajority(func(id wire.ReplicaID) bool { return slices.Contains(sent.computedBy[got.Count], id) }):
		w.fail("vote", "%s has left before a majority computed it", data)
	case sent.undone || other != nil && other != sent || sent.Count != 0 && sent.Count != got.Count:
		w.fail("agreement", "%s contradicts an earlier answer or event: it was undone, or counted otherwise", data)
	case sent.previous != nil && sent.previous.Count > got.Count:
		w.fail("sender order", "%s has overtaken its predecessor", data)
	}
	sent.Count, c.byCount[got.Count] = got.Count, sent
	return sent
}

func (c *calls) answered(sent *sentCall, f serverFrame) {
	w := c.world
	switch {
	case f.Op == "ok":
		w.require(c.place(f.Data) == sent, "vote", "a call got another's answer")
		c.counted++
	case sent.Count != 0:
		w.fail("agreement", "call %d of %s took effect, and is answered %s", sent.N, sent.From, f.Code)
	case f.Code == "no_agreement" && (sent.Poison != "" || w.anyLiar()):
		sent.undone = true
		c.voided++
	case f.Code == "limit_exceeded" && (w.ledger.mayBeFull || w.anyLiar()):
		sent.undone = true
	default:
		w.fail("agreement", "call %d of %s, which is sound, is answered %s", sent.N, sent.From, f.Code)
	}
}

// read takes an event that the guest has published.
func (c *calls) read(a *agent, f serverFrame) {
	if a.totalsUpTo++; f.Offset != a.totalsUpTo || f.Op != "event" || c.place(f.Data).Count != f.Offset {
		c.world.fail("agreement", "%s expected the guest's event %d, and got %s at offset %d", a.name, a.totalsUpTo, f.Data, f.Offset)
	}
}

func (c *calls) lacking() string {
	if a := c.world.agents[0]; a.totalsUpTo != c.counted {
		return fmt.Sprintf("%s has read %d of the guest's events, and %d calls were counted", a.name, a.totalsUpTo, c.counted)
	}
	return ""
}
