//go:build unix

package e2e

import (
	"fmt"
	"strings"
	"testing"
)

func TestPoisonIsUndoneAndStopsNothingElse(t *testing.T) {
	t.Parallel()
	g := startFickle(t, "counter", "other")
	s := openSocket(t, &g.front)
	var id uint64
	send := func(format string, args ...any) uint64 {
		id++
		s.send(fmt.Sprintf(`{"id":%d,%s}`, id, fmt.Sprintf(format, args...)))
		return id
	}
	const call = `"op":"call","service":%q,"data":{"add":%d,"trick":%q}`
	total := 0
	for round, trick := range []string{"random", "crash", "chatter", "hang"} {
		want := map[uint64]reply{}
		expect := func(id uint64, r reply) { r.ID = id; want[id] = r }
		addTwice := func() {
			for range 2 {
				total++
				expect(send(call, "counter", 1, ""), reply{Op: "ok", Data: float64(total)})
			}
		}
		addTwice()
		poison := send(call, "counter", 1000, trick)
		expect(poison, reply{Op: "error", Code: "no_agreement"})
		addTwice()
		other, publish := send(call, "other", 1, "quiet"), send(`"op":"publish","channel":"news","data":1`)
		expect(other, reply{Op: "ok", Data: float64(round + 1)})
		expect(publish, reply{Op: "ok", Offset: uint64(round + 1)})

		for len(want) > 0 {
			got := s.next()
			if got != want[got.ID] {
				t.Fatalf("%s: got %+v, want %+v", trick, got, want[got.ID])
			}
			delete(want, got.ID)
			if trick == "hang" && got.ID == poison && (want[other] != reply{} || want[publish] != reply{}) {
				t.Errorf("another service or a publish waited for the hang: %+v", want)
			}
		}
	}
	expectTotals(t, &g.front, total)
	status, err := endpoints(t, &g.front).Status(patient(t))
	must(t, err)
	for _, r := range g.replicas {
		if replicaIn(status, r).Diagnosis != nil {
			t.Errorf("%s is blamed: %s", r.name, status.JSON)
		}
	}
	for _, text := range []string{"crashing as asked", "exit status 3", "the line `got here`", "no answer in 4s"} {
		await(t, func() error {
			return unless(strings.Contains(g.replicas[0].log()+g.replicas[1].log(), text), "no log has %q", text)
		})
	}
}
