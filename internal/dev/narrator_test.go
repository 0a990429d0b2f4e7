package dev

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/admin"
)

func view(epoch uint64, cause string, members ...string) admin.Status {
	return admin.Status{
		Serving:  true,
		View:     admin.View{Epoch: epoch, Cause: cause, Members: members},
		Replicas: []admin.Replica{{Name: "a", State: "active"}, {Name: "b", State: "active"}, {Name: "c", State: "active"}},
	}
}

func at(milliseconds int64) time.Time { return time.UnixMilli(milliseconds) }

func TestNarratorTellsOfADeathAndAReturn(t *testing.T) {
	var out strings.Builder
	n := newNarrator(&out, func(pids map[string]int) string { return fmt.Sprint(pids) })
	tell := func(ms int64, c change) {
		if err := n.onChange(at(ms), c); err != nil {
			t.Fatal(err)
		}
	}
	for i, name := range []string{"a", "b", "c"} {
		tell(0, change{name: name, pid: 11 + i})
	}
	n.onStatus(at(10), view(1, "founded", "a", "b"))
	n.onStatus(at(20), view(2, "c joined", "a", "b", "c"))
	tell(1000, change{name: "b", pid: 12, ended: "signal: killed", restart: 2 * time.Second})
	n.onStatus(at(1010), view(2, "c joined", "a", "b", "c"))
	n.onStatus(at(1020), admin.Status{})
	n.onStatus(at(1040), view(3, "b is silent", "a", "c"))
	tell(3000, change{name: "b", pid: 14})
	n.onStatus(at(3200), view(4, "b joined", "a", "b", "c"))
	n.onStatus(at(5000), admin.Status{})
	n.onStatus(at(6000), admin.Status{})
	n.onStatus(at(7000), admin.Status{})
	n.onStatus(at(8000), view(4, "b joined", "a", "b", "c"))

	want := `map[a:11 b:12 c:13]
Replica b (pid 12) died: signal: killed. Restarting it in 2s.
View 3 has a, c (b is silent), serving within 40ms of b's death.
Replica b runs again, as pid 14.
View 4 has a, b, c (b joined).
Replica b has caught up and is back in the ring, after 2.2s away.
No majority is serving: requests wait, and nothing is answered.
A majority serves again, after 3s.
`
	if out.String() != want {
		t.Errorf("got:\n%s\nwant:\n%s", &out, want)
	}
}

func TestNarratorTellsOfALieAndItsHealing(t *testing.T) {
	var out strings.Builder
	n := newNarrator(&out, func(map[string]int) string { return "ready" })
	n.pids = map[string]int{"a": 11, "b": 12, "c": 13}
	n.onStatus(at(0), view(1, "", "a", "b", "c"))
	n.onVerdict(at(10), verdict{admin.Diagnosis{Reason: "silent", Pos: 10}, "b", 1})
	n.onVerdict(at(20), verdict{admin.Diagnosis{Reason: "wrong_output", Pos: 20}, "b", 1})
	n.onStatus(at(20), view(1, "", "a", "b", "c"))
	n.onStatus(at(30), view(2, "b left", "a", "c"))
	n.onStatus(at(600), view(3, "b joined", "a", "b", "c"))
	n.onStatus(at(2000), view(5, "b joined", "a", "b", "c"))
	n.onVerdict(at(2010), verdict{admin.Diagnosis{Reason: "wrong_state", Pos: 30}, "b", 3}) // Later than the status.
	n.onStatus(at(2020), view(5, "b joined", "a", "b", "c"))

	want := `ready
Replica b was outvoted: it gave a wrong answer, which no client saw (wrong_output at position 20).
View 2 has a, c (b left).
View 3 has a, b, c (b joined).
Replica b is healed: it was restored from a voted snapshot, and counts again.
View 5 has a, b, c (b joined).
Replica b was outvoted: its state differs from the majority's (wrong_state at position 30).
Replica b is healed: it was restored from a voted snapshot, and counts again.
`
	if out.String() != want {
		t.Errorf("got:\n%s\nwant:\n%s", &out, want)
	}
}

func TestAFailureBeforeTheFirstViewIsFatal(t *testing.T) {
	n := newNarrator(new(strings.Builder), func(map[string]int) string { return "" })
	failure := change{name: "a", ended: "exit status 1", failed: true}
	if n.onChange(at(0), failure) == nil {
		t.Error("a replica that cannot start is not an error")
	}
	n.onStatus(at(1), view(1, "", "a", "b", "c"))
	if err := n.onChange(at(2), failure); err != nil {
		t.Errorf("a later failure gave %v", err)
	}
}
