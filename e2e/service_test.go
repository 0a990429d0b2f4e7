//go:build unix

package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/groupserver/groupserver/client"
	"github.com/groupserver/groupserver/internal/admin"
)

// programBuilder returns what builds a Go program, once for all tests.
func programBuilder(dir string) func() (string, error) {
	return sync.OnceValues(func() (string, error) {
		path := filepath.Join(scratch, filepath.Base(dir))
		if output, err := exec.Command("go", "build", "-buildvcs=false", "-o", path, dir).CombinedOutput(); err != nil {
			return "", fmt.Errorf("go build: %w\n%s", err, output)
		}
		return path, nil
	})
}

var buildFickle = programBuilder("./testdata/fickle")

func damageFile(r *replica) string { return r.dir + ".damage" }

// startFickle starts three replicas that run testdata/fickle under each of the names.
func startFickle(t *testing.T, names ...string) *group {
	t.Helper()
	path, err := buildFickle()
	must(t, err)
	g := newGroup(t, 3, onLoopback(localhost))
	for _, r := range g.replicas {
		for _, name := range names {
			r.flags = append(r.flags, "--service", fmt.Sprintf(`%s="%s" "%s"`, name, path, damageFile(r)))
		}
	}
	g.start()
	g.awaitWhole()
	return g
}

func (g *group) expectAnswer(data, want string) {
	g.t.Helper()
	if got := cli(g.t, "", "call", "counter", data, "--timeout", "0", "--url", g.front.url()); got != want+"\n" {
		g.t.Fatalf("%s gave %q, want %s", data, got, want)
	}
}

// expectTotals checks that fickle's events are those of so many calls that added 1, and no more.
func expectTotals(t *testing.T, n *node, calls int) {
	t.Helper()
	var want []string
	for total := 1; total <= calls; total++ {
		want = append(want, strconv.Itoa(total), strconv.Itoa(-total))
	}
	expectData(t, n.url(), "totals", want...)
	if last := openSocket(t, n).succeed(`{"op":"subscribe","id":1,"channel":"totals"}`).Offset; last != uint64(len(want)) {
		t.Fatalf("%s has %d totals, want %d", n.name, last, len(want))
	}
}

func TestCallsAndTheirEventsHappenOnceThroughKills(t *testing.T) {
	t.Parallel()
	g := startFickle(t, "counter")
	a, b, c := g.replicas[0], g.replicas[1], g.replicas[2]
	caller, err := client.Dial(patient(t), client.Config{URLs: []string{a.url(), b.url(), c.url()}})
	must(t, err)
	defer caller.Close()

	var callers sync.WaitGroup
	var stop atomic.Bool
	var answered atomic.Int64
	finish := func() { stop.Store(true); callers.Wait() }
	defer finish()
	totals := make([][]int, 8)
	for i := range totals {
		callers.Go(func() {
			for !stop.Load() {
				var total int
				answer, err := caller.Call(patient(t), "counter", json.RawMessage(`{"add":1}`))
				if err != nil || answer.Decode(&total) != nil {
					t.Errorf("a call gave %s, error %v", answer.Bytes, err)
					return
				}
				totals[i] = append(totals[i], total)
				answered.Add(1)
			}
		})
	}
	advance := func() {
		goal := answered.Load() + 50
		await(t, func() error { return unless(answered.Load() >= goal, "calls are not answered") })
	}
	for _, victims := range [][]*replica{{a}, {b}, {a, b, c}} {
		advance()
		g.kill(victims...)
		if len(victims) == 1 {
			advance()
		}
		g.serve(victims...)
		g.awaitWhole()
	}
	advance()
	finish()

	all := slices.Sorted(slices.Values(slices.Concat(totals...)))
	for i, total := range all {
		if total != i+1 {
			t.Fatalf("the answers skip or repeat a total: number %d is %d", i+1, total)
		}
	}
	g.expectAnswer(`{"add":1}`, strconv.Itoa(len(all)+1))
	expectTotals(t, &a.node, len(all)+1)
	g.expectUnaccused(a, b, c)
}

func TestV1DamageThatNoAnswerShowsIsFoundAndHealed(t *testing.T) {
	t.Parallel()
	g := startFickle(t, "counter")
	a, b, c := g.replicas[0], g.replicas[1], g.replicas[2]
	g.expectAnswer(`{"add":1}`, "1")
	must(t, os.WriteFile(damageFile(b), nil, 0o600))
	g.awaitStatus(&g.front, "b named and back", func(s admin.Status) bool { return s.Whole() && diagnosed(s, b, "wrong_state") })
	g.expectUnaccused(a, c)
	g.kill(a) // Now b has to agree.
	g.expectAnswer(`{"trick":"reveal"}`, "0")
	g.expectAnswer(`{"add":1}`, "2")
}
