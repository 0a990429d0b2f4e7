package e2e

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/anishathalye/porcupine"

	"github.com/groupserver/groupserver/client"
)

type nameCall struct {
	op, name, data string
	ifVersion      *uint64
}

type nameAnswer struct {
	refusal string // The error's code, or "".
	version uint64
	data    string
}

func (call nameCall) run(ctx context.Context, c *client.Client) (answer nameAnswer, err error) {
	var b client.Binding
	switch call.op {
	case "bind":
		b, err = c.Bind(ctx, call.name, call.data, client.BindOptions{IfVersion: call.ifVersion})
	case "unbind":
		b, err = c.Unbind(ctx, call.name, client.UnbindOptions{IfVersion: call.ifVersion})
	default:
		b, err = c.Lookup(ctx, call.name)
	}
	switch {
	case errors.Is(err, client.ErrConflict):
		return nameAnswer{refusal: "conflict"}, nil
	case errors.Is(err, client.ErrNotFound):
		return nameAnswer{refusal: "not_found"}, nil
	case err != nil:
		return answer, err
	}
	answer.version = b.Version
	err = b.Data.Decode(&answer.data)
	return answer, err
}

// nameState is one name. While it is unbound, only the highest version so far is set.
type nameState struct {
	binding nameAnswer
	highest uint64
}

func (s nameState) step(call nameCall, answer nameAnswer) (bool, nameState) {
	switch {
	case call.op != "bind" && s.binding.version == 0:
		return answer.refusal == "not_found", s
	case call.ifVersion != nil && *call.ifVersion != s.binding.version:
		return answer.refusal == "conflict", s
	case call.op == "bind":
		return answer.version > s.highest, nameState{nameAnswer{version: answer.version, data: call.data}, answer.version}
	case call.op == "unbind":
		return answer == s.binding, nameState{highest: s.highest}
	}
	return answer == s.binding, s
}

// nameHistory has Porcupine check that the answers about names are linearizable.
type nameHistory struct {
	ticks  atomic.Int64 // Orders calls and returns.
	mu     sync.Mutex
	byName map[string][]porcupine.Operation
}

func (h *nameHistory) record(call nameCall, run func() (nameAnswer, error)) (nameAnswer, error) {
	called := h.ticks.Add(1)
	answer, err := run()
	returned := h.ticks.Add(1)
	if err != nil {
		return answer, fmt.Errorf("%s %s: %w", call.op, call.name, err)
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.byName == nil {
		h.byName = map[string][]porcupine.Operation{}
	}
	h.byName[call.name] = append(h.byName[call.name], porcupine.Operation{Input: call, Output: answer, Call: called, Return: returned})
	return answer, nil
}

func (h *nameHistory) check() error {
	model := porcupine.Model{
		Init: func() any { return nameState{} },
		Step: func(state, input, output any) (bool, any) {
			return state.(nameState).step(input.(nameCall), output.(nameAnswer))
		},
	}
	for name, operations := range h.byName {
		if verdict := porcupine.CheckOperationsTimeout(model, operations, patience); verdict != porcupine.Ok {
			return fmt.Errorf("Porcupine's verdict on %d answers about %s is %s: %.5000s", len(operations), name, verdict, fmt.Sprint(operations))
		}
	}
	return nil
}

func (h *nameHistory) outcomes() tally {
	outcomes := tally{}
	for _, operations := range h.byName {
		for _, o := range operations {
			outcomes[strings.TrimSpace(o.Input.(nameCall).op+" "+o.Output.(nameAnswer).refusal)]++
		}
	}
	return outcomes
}

func TestTheNameHistoryCatchesWhatIsNotLinearizable(t *testing.T) {
	type exchange struct {
		call   nameCall
		answer nameAnswer
	}
	old, current := nameAnswer{version: 3, data: "old"}, nameAnswer{version: 5, data: "new"}
	for fault, last := range map[string]exchange{
		"":                     {nameCall{op: "unbind", ifVersion: new(uint64(5))}, current},
		"stale lookup":         {nameCall{op: "lookup"}, old},
		"lost binding":         {nameCall{op: "lookup"}, nameAnswer{refusal: "not_found"}},
		"version given again":  {nameCall{op: "bind"}, nameAnswer{version: 5}},
		"condition ignored":    {nameCall{op: "bind", ifVersion: new(uint64(3))}, nameAnswer{version: 6}},
		"resend ran once more": {nameCall{op: "bind", ifVersion: new(uint64(5))}, nameAnswer{refusal: "conflict"}},
	} {
		var h nameHistory
		for _, e := range []exchange{{nameCall{op: "bind", data: "old"}, old}, {nameCall{op: "bind", data: "new"}, current}, last} {
			_, err := h.record(e.call, func() (nameAnswer, error) { return e.answer, nil })
			must(t, err)
		}
		if err := h.check(); (err == nil) != (fault == "") {
			t.Errorf("the fault %q gives the error %v", fault, err)
		}
	}
}
