//go:build unix

package e2e

import (
	"encoding/json"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/groupserver/groupserver/internal/admin"
	"github.com/groupserver/groupserver/internal/testenv"
)

const counterExample = moduleRoot + "/examples/counter"

var buildCounter = programBuilder(counterExample)

// counterCommands returns the example's commands in Go, Python and JavaScript.
func counterCommands(t *testing.T) []string {
	path, err := buildCounter()
	must(t, err)
	commands := []string{`"` + path + `"`}
	for _, script := range [][2]string{{"python3", "counter.py"}, {"node", "counter.js"}} {
		if _, err := exec.LookPath(script[0]); err != nil {
			testenv.Missing(t, "no "+script[0])
		}
		readFile(t, counterExample, script[1]) // So that go test's cache depends on it.
		commands = append(commands, script[0]+" "+filepath.Join(counterExample, script[1]))
	}
	return commands
}

func TestABugInOneLanguageIsOutvoted(t *testing.T) {
	t.Parallel()
	for i, language := range []string{"Go", "Python", "JavaScript"} {
		t.Run(language, func(t *testing.T) {
			t.Parallel()
			commands, g := counterCommands(t), newGroup(t, 3, onLoopback(localhost))
			liar, second, third := g.replicas[i], g.replicas[(i+1)%3], g.replicas[(i+2)%3]
			for j, r := range g.replicas {
				r.flags = []string{"--service", "counter=" + commands[j] + " --bug=" + liar.name}
			}
			g.start()
			g.awaitWhole()
			g.expectAnswer("{\n\"add\": 2.0, \"note\": \"\u2028é\"}", "2")
			for _, data := range []string{`{"ADD":1}`, `{"add":0.5}`, `{"add":true}`, `{"add":null}`, `{"add":1e999}`, `{"add":9007199254740991}`, `[]`} {
				cliFails(t, []string{"call", "counter", data, "--url", g.front.url()}, 1, "whole number", "service_error")
			}
			g.expectUnaccused(g.replicas...)

			if got := cli(t, "", "call", "counter", `{"add":13}`, "--agent", "alice", "--url", liar.url()); got != "15\n" {
				t.Fatalf("the liar's own gateway answers %s", got)
			}
			awaitGroupEvent(t, &g.front, groupEvent{"diagnosis", liar.name, "wrong_output"})
			// The restored program replays the call and errs again, until a snapshot from behind the call is voted.
			g.awaitStatus(&g.front, "the liar named and back", func(s admin.Status) bool {
				return s.Whole() && diagnosed(s, liar, "wrong_output", "wrong_state")
			})
			if got := subData(t, liar.url(), "totals", 2)[1]; got != `{"by":"alice","total":15}` {
				t.Errorf("the event is %s", got)
			}
			g.expectUnaccused(second, third)
			g.kill(second) // Now the liar has to agree.
			g.expectAnswer(`{"add":1}`, "16")
		})
	}
}

type groupEvent struct{ Event, Replica, Reason string }

func awaitGroupEvent(t *testing.T, n *node, want groupEvent) {
	t.Helper()
	s := openSocket(t, n)
	s.succeed(`{"op":"subscribe","id":1,"channel":"$group","after":0}`)
	for got := (struct{ Data groupEvent }{}); got.Data != want; {
		got.Data = groupEvent{}
		must(t, json.Unmarshal(s.nextFrame(), &got))
	}
}

func TestDevTellsOfALieAndItsHealing(t *testing.T) {
	t.Parallel()
	path, err := buildCounter()
	must(t, err)
	listen := localhost.freeAddr(t)
	dev := localhost.start(t, "dev", command(binary(t), "dev", "--listen", listen, "--service", `counter="`+path+`" --bug=b`))
	awaitBanner(dev)
	if got := cli(t, "", "call", "counter", `{"add":13}`, "--url", listen); got != "13\n" {
		t.Errorf("the answer is %s", got)
	}
	dev.awaitLog("Replica b was outvoted")
	dev.awaitLog("Replica b is healed")
	dev.terminate()
}
