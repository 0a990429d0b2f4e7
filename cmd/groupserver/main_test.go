package main

import (
	"errors"
	"io"
	"os"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"github.com/groupserver/groupserver/client"
)

// parse runs a command line up to the point where the work would begin.
func parse(t *testing.T, line string) (status int, output string) {
	root := newRoot()
	args := strings.Fields(line)
	if cmd, _, err := root.Find(args); err == nil && !cmd.HasSubCommands() {
		cmd.RunE = func(*cobra.Command, []string) error { return nil }
	}
	var out strings.Builder
	root.SetArgs(args)
	root.SetOut(&out)
	root.SetErr(&out)
	return execute(t.Context(), root), out.String()
}

const serveA = "serve --name a --data d --peers "

func TestWrongUsageNamesTheCause(t *testing.T) {
	for line, want := range map[string]string{
		"serv":                                                "serve",
		"serve --peer a=127.0.0.1:1":                          "did you mean --peers?",
		"serve -peers a=127.0.0.1:1":                          "did you mean --peers?",
		"serve --name a --data d":                             "--peers NAME=HOST:PORT,... is required",
		"gateway --peers a=127.0.0.1:1":                       "--listen HOST:PORT is required",
		serveA + "b=127.0.0.1:1":                              "--name a is not in --peers",
		serveA + "127.0.0.1:1":                                "NAME=HOST:PORT",
		serveA + "a=127.0.0.1":                                "is not HOST:PORT",
		serveA + "a=127.0.0.1:70000":                          "up to 65535",
		serveA + "a=0.0.0.0:1 --insecure":                     "cannot reach a",
		serveA + "a=127.0.0.1:1,a=127.0.0.1:2":                "of its own",
		serveA + "a=127.0.0.1:1,b=127.0.0.1:1":                "of its own",
		"dev --replicas 8":                                    "from 1 to 7",
		"dev --replicas 0":                                    "from 1 to 7",
		"dev --log-level loud":                                "choose debug",
		"dev --log-format xml":                                "choose text or json",
		"dev --multicast 239.255.74.1:1":                      "needs --interface",
		"dev --multicast 127.0.0.1:1":                         "not a multicast address",
		"dev --interface lo":                                  "without --multicast",
		"dev --config no-such-file":                           "no-such-file",
		"dev --service counter":                               "is not NAME=COMMAND",
		"dev --service counter=":                              "has no command",
		"dev --service $x=go":                                 "bad service name",
		"dev --service x='go":                                 "is not closed",
		"dev --service x=go --service x=go":                   "two services are named x",
		"dev --service x=./main.go":                           `cannot run "./main.go"`,
		serveA + "a=127.0.0.1:1 --service x=no-such-program":  `cannot run "no-such-program"`,
		"call counter":                                        "groupserver call SERVICE DATA",
		"pub":                                                 "groupserver pub CHANNEL [DATA]",
		"pub news two words":                                  `unexpected argument "words"`,
		"sub news --after -1":                                 "--after",
		"status --url ftp://127.0.0.1":                        "ws://HOST:PORT",
		"status --url udp://127.0.0.1:7402":                   "not served over UDP",
		"pub news --url udp://239.255.74.2:7402":              "needs --interface",
		"pub news --url udp://127.0.0.1":                      "udp://HOST:PORT",
		"pub news --if-offset 0":                              "for one event",
		"pub news 1 --timeout -1s":                            "not negative",
		"pub news 1 --lifetime -1s":                           "from 1ms to 87600h",
		"pub news 1 --lifetime 0":                             "from 1ms to 87600h",
		"task create t --deadline 0":                          "from 1ms to 87600h",
		"task create t --lease 0s":                            "from 1ms to 87600h",
		"task create t --lease 87601h":                        "from 1ms to 87600h",
		"channel create c --max-age 0":                        "from 1ms to 87600h",
		"dev --tls-cert c":                                    "go together",
		"gateway --peers a=[::1]:1 --listen [::1]:2 --jwks k": "needs --jwt-issuer",
		"dev --jwt-issuer x":                                  "without --jwks",
		"dev --jwks k --jwt-issuer i --jwt-audience a":        "needs --secret-file",
		"dev --rate-limit -1":                                 "from 0 to",
		"dev --secret s":                                      "did you mean --secret-file?",
		"token --agent a":                                     "--secret-file FILE is required",
		"token --secret-file s":                               "--agent NAME is required",
		"token --secret-file s --agent $a":                    "must not start with $",
		"token --secret-file s --agent a --ttl 10ms":          "1s or more",
		"token --secret-file s --agent a --publish >.a":       "must be the last part",
		"status --token a.b.c --token-file t":                 "choose one",
		"status --token password":                             "it is not a token",
		"agent":                                               "agent takes end",
		"dev --listen-udp 127.0.0.1":                          "is not HOST:PORT",
		"dev --listen-udp 239.255.74.2:1":                     "needs --interface",
		"dev --listen-udp 239.255.74.2:1 --multicast 239.255.74.2:1 --interface lo": "a port apart",
		"channel":   "create, info, list or delete",
		"name bind": "groupserver name bind NAME [DATA]",
		"name bind a --if-version 9007199254740992": "2^53",
		"task create t --until 0":                   "all, any or a count",
		"task create t --deadline 5":                "such as 500ms",
		"member":                                    "add, remove or list",
		"member lst":                                `"lst"`,
		"member add d":                              "NAME=HOST:PORT",
	} {
		if status, out := parse(t, line); status != exitUsage || !strings.Contains(out, want) {
			t.Errorf("%s: status %d, want %d and %q in:\n%s", line, status, exitUsage, want, out)
		}
	}
}

func TestAddressesBeyondLoopbackNeedASecretOrInsecure(t *testing.T) {
	for _, line := range []string{
		serveA + "a=127.0.0.1:1,b=192.0.2.1:1",
		serveA + "a=127.0.0.1:1,b=not-yet.invalid:1",
		serveA + "a=127.0.0.1:1 --bind 0.0.0.0:1",
		serveA + "a=127.0.0.1:1 --listen [::]:2",
		serveA + "a=127.0.0.1:1 --multicast 239.255.74.1:1 --interface lo",
		"gateway --peers a=[2001:db8::1]:1 --listen 127.0.0.1:2",
		"dev --listen :7400",
		"dev --listen-udp :7402",
		"gateway --peers a=127.0.0.1:1 --listen-udp 192.0.2.1:2",
		serveA + "a=127.0.0.1:1 --listen-udp 239.255.74.2:2 --interface lo",
	} {
		if status, out := parse(t, line); status != exitUsage || !strings.Contains(out, "--insecure") {
			t.Errorf("%s: status %d, want a refusal that names --insecure:\n%s", line, status, out)
		}
		for _, flag := range []string{" --insecure", " --secret-file s"} {
			if status, out := parse(t, line+flag); status != exitDone {
				t.Errorf("%s: status %d:\n%s", line+flag, status, out)
			}
		}
	}
	if status, out := parse(t, serveA+"a=[::1]:1,b=localhost:2,c=127.0.0.2:3 --listen [::1]:4 --listen-udp [::1]:4"); status != exitDone {
		t.Errorf("loopback addresses gave status %d:\n%s", status, out)
	}
}

func TestVariablesReachEveryCommand(t *testing.T) {
	t.Setenv("GROUPSERVER_PEERS", "a=127.0.0.1:1,b=127.0.0.1:2")
	if status, out := parse(t, "serve --name b --data d"); status != exitDone {
		t.Errorf("status %d:\n%s", status, out)
	}
	t.Setenv("GROUPSERVER_URL", "ftp://127.0.0.1")
	if status, out := parse(t, "member list"); status != exitUsage {
		t.Errorf("status %d:\n%s", status, out)
	}
}

func TestAVariableHoldsOneServiceToALine(t *testing.T) {
	t.Setenv("GROUPSERVER_SERVICE", "x=go a,b\r\n\ny=no-such-program\n")
	if status, out := parse(t, "dev"); status != exitUsage || !strings.Contains(out, `service y cannot run "no-such-program"`) {
		t.Errorf("status %d:\n%s", status, out)
	}
}

func TestEveryExampleParses(t *testing.T) {
	files := newFolder(t)
	files.save("ops.token", "a.b.c")
	t.Chdir(files.dir)
	for commands := []*cobra.Command{newRoot()}; len(commands) > 0; commands = commands[1:] {
		cmd := commands[0]
		commands = append(commands, cmd.Commands()...)
		examples := strings.NewReplacer("\\\n", "", "'plain text'", "text").Replace(cmd.Example)
		if examples == "" {
			t.Errorf("%s has no example", cmd.CommandPath())
		}
		for example := range strings.Lines(examples) {
			_, line, found := strings.Cut(example, "groupserver ")
			line, _, _ = strings.Cut(line, "|")
			line, _, _ = strings.Cut(line, " > ")
			if !found {
				continue
			}
			if status, out := parse(t, line); status != exitDone {
				t.Errorf("%s: status %d:\n%s", example, status, out)
			}
		}
	}
}

func TestU1SubPrintsOneLine(t *testing.T) {
	for frame, want := range map[string]string{
		`{"data":[1, 2]}`:                      `{"data":[1, 2]}`,
		"{\"data\":[\r\n  \"a <b>\\n\"\n]}":    `{"data":["a <b>\n"]}`,
		"{\"data\":\"é\u009b2J\u007f\u202e\"}": `{"data":"é\u009b2J\u007f\u202e"}`,
	} {
		var out terminal
		if err := printLine(&out, []byte(frame)); err != nil || out.String() != want+"\n" {
			t.Errorf("%q became %q, error %v", frame, &out, err)
		}
	}
}

func TestPipedOutputKeepsItsBytes(t *testing.T) {
	const frame = "{\"data\":\"é\u009b2J\u007f\u202e\u2028\"}"
	r, w, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer r.Close()
	err = errors.Join(printLine(w, []byte(frame)), w.Close())
	if got, _ := io.ReadAll(r); err != nil || string(got) != frame+"\n" {
		t.Errorf("got %q, error %v", got, err)
	}
}

func TestPubStopsAtALineThatIsTooLong(t *testing.T) {
	var sizes []int
	queue := make(chan pending, 3)
	input := io.MultiReader(
		strings.NewReader(strings.Repeat("1", client.MaxData)+"\r\n"),
		strings.NewReader(strings.Repeat("2", 2*client.MaxData)+"\n3\n"))
	publishLines(t.Context(), input, func(data []byte) pending {
		sizes = append(sizes, len(data))
		return pending{}
	}, queue)
	if first, second := <-queue, <-queue; first.err != nil || second.err == nil || len(sizes) != 1 || sizes[0] != client.MaxData {
		t.Errorf("published %v, with errors %v and %v", sizes, first.err, second.err)
	}
}
