package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/groupserver/groupserver/internal/doctor"
)

func TestDoctorTakesTheFlagsOfServe(t *testing.T) {
	root := newRoot()
	serve, _, _ := root.Find([]string{"serve"})
	doctor, _, _ := root.Find([]string{"doctor"})
	for _, name := range flagNames(serve) {
		if doctor.Flags().Lookup(name) == nil {
			t.Errorf("doctor lacks --%s", name)
		}
	}
	for line, want := range map[string]string{
		"doctor":                                "nothing to test",
		"doctor --name a --peers b=127.0.0.1:1": "--name a is not in --peers",
		"doctor --peers a=192.0.2.1:1":          "--secret-file",
		"doctor --peers a=127.0.0.1:1 --listen-udp 127.0.0.1:2 --jwks f --jwt-issuer i --jwt-audience a": "needs --secret-file",
		"doctor --url ftp://127.0.0.1": "ws://HOST:PORT",
	} {
		if status, out := parse(t, line); status != exitUsage || !strings.Contains(out, want) {
			t.Errorf("%s: status %d, want %q in:\n%s", line, status, want, out)
		}
	}
}

func TestDoctorAsksOnlyTheGatewaysThatAreNamed(t *testing.T) {
	s := newShell(t)
	s.eventually("doctor --name a --data "+s.dir+" --peers "+s.peers, "a is running…every replica active…"+s.url+" is ready… 0 failed")
	if _, out := run(s.ctx, "doctor", "--peers", s.peers); !strings.Contains(out, "udp") || strings.Contains(out, "ws://") {
		t.Errorf("without --url it printed:\n%s", out)
	}
}

func TestFindingsFitATerminalWithTheWorstLast(t *testing.T) {
	var out strings.Builder
	err := printFindings(&out, []doctor.Finding{
		{Verdict: doctor.Failed, Check: "udp", Text: "b\x1b[2J is silent", Remedy: strings.Repeat("Mend it. ", 8)},
		{Verdict: doctor.Passed, Check: "multicast", Text: "it works"},
	})
	want := `ok       multicast it works
FAILED   udp       b\u001b[2J is silent
                   Mend it. Mend it. Mend it. Mend it. Mend it. Mend it. Mend
                   it. Mend it.

`
	if out.String() != want || err == nil || err.Error() != "1 ok, 0 untested, 0 with a warning, 1 failed" {
		t.Errorf("error %v, got:\n%s", err, &out)
	}
}

func TestDoctorFailsWhatServeRefuses(t *testing.T) {
	s := newShell(t)
	s.server.interrupt()
	s.check(s.server, exitDone, "")
	foreign, unmade, own := t.TempDir(), filepath.Join(t.TempDir(), "data"), freeAddr(t)
	if err := os.WriteFile(filepath.Join(foreign, "notes.txt"), nil, 0o600); err != nil {
		t.Fatal(err)
	}
	command := func(name, flags string) *job {
		return s.background(strings.Fields(name + " --name b --peers b=" + own + " --data " + unmade + " --listen " + s.url + " " + flags)...)
	}
	const provider = " --jwt-issuer i --jwt-audience a"
	s.check(command("doctor", "--listen-udp "+s.url+" --allow-origin https://app.example"), exitDone, " 0 failed")
	cases := map[string]string{
		"--data " + foreign:       "notes.txt",
		"--data " + s.dir:         "belongs",
		"--jwks /nope" + provider: "/nope",
		"--allow-origin nonsense": "nonsense",
		"--listen-udp " + own:     "use",
		"--listen " + own:         "use",
	}
	for flags, cause := range cases {
		if j := command("doctor", flags); !j.matches(exitFailed, "FAILED…"+cause) {
			t.Errorf("doctor %s gives status %d and:\n%s", flags, j.status, j.output)
		}
	}
	if left, _ := os.ReadDir(foreign); len(left) != 1 {
		t.Errorf("doctor has left %v", left)
	}
	if _, err := os.Stat(unmade); err == nil {
		t.Error("doctor has made the data directory")
	}
	for flags, cause := range cases {
		s.check(command("serve", flags), exitFailed, cause)
	}
}
