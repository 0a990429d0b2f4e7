package doctor

import (
	"fmt"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/freeport"
	"github.com/groupserver/groupserver/internal/secret"
)

// patience is only ever used up by a failing test.
const patience = 2 * time.Minute

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// together runs subtests all at once, since they mostly wait.
func together(t *testing.T, tests map[string]func(*testing.T)) {
	var running sync.WaitGroup
	for name, test := range tests {
		running.Go(func() { t.Run(name, test) })
	}
	running.Wait()
}

func freePeers(t *testing.T, names ...string) (peers []Peer) {
	for _, name := range names {
		addr, err := freeport.Addr("127.0.0.1")
		must(t, err)
		peers = append(peers, Peer{name, addr})
	}
	return peers
}

func (p Peer) port() string { return p.Addr[strings.LastIndex(p.Addr, ":")+1:] }

func secrets(t *testing.T, lines ...string) secret.Set {
	set, err := secret.Parse(strings.Join(lines, "\n"))
	must(t, err)
	return set
}

// chart is findings, one to a line.
type chart string

func chartOf(found []Finding) (c chart) {
	for _, f := range found {
		c += chart(fmt.Sprintf("%s %s: %s | %s\n", [...]string{"ok", "untested", "warning", "failed"}[f.Verdict], f.Check, f.Text, f.Remedy))
	}
	return c
}

func examine(t *testing.T, config Config) chart {
	found, err := Examine(t.Context(), config)
	if err != nil {
		t.Error(err)
	}
	for _, f := range found {
		if (f.Remedy == "") != (f.Verdict == Passed) || strings.Contains(f.Text+f.Remedy, "%!") {
			t.Errorf("a malformed finding: %+v", f)
		}
	}
	return chartOf(found)
}

// mismatch wants a line that begins with each text, in which … stands for anything, and no failure besides.
func (c chart) mismatch(wanted ...string) error {
	rest := string(c)
	for _, want := range wanted {
		line := regexp.MustCompile("(?m)^" + strings.ReplaceAll(regexp.QuoteMeta(want), "…", ".*") + ".*\n")
		if !line.MatchString(string(c)) {
			return fmt.Errorf("no %q in:\n%s", want, c)
		}
		rest = line.ReplaceAllString(rest, "")
	}
	if strings.Contains("\n"+rest, "\nfailed") {
		return fmt.Errorf("more has failed than %q:\n%s", wanted, c)
	}
	return nil
}

func (c chart) expect(t *testing.T, wanted ...string) {
	t.Helper()
	if err := c.mismatch(wanted...); err != nil {
		t.Error(err)
	}
}

// eventually is for a running group, which takes its time to form and to notice a fault.
func eventually(t *testing.T, config Config, wanted ...string) {
	t.Helper()
	for began := time.Now(); ; time.Sleep(roundEvery) {
		if err := examine(t, config).mismatch(wanted...); err == nil {
			return
		} else if time.Since(began) > patience {
			t.Fatal(err)
		}
	}
}

// plan is the doctors of a planned group.
type plan struct{ a, b Config }

func newPlan(t *testing.T) *plan {
	peers := freePeers(t, "a", "b")
	return &plan{Config{Name: "a", Peers: peers, Wait: patience}, Config{Name: "b", Peers: peers, Wait: patience}}
}

func (p *plan) examine(t *testing.T) (a, b chart) {
	var other sync.WaitGroup
	other.Go(func() { b = examine(t, p.b) })
	a = examine(t, p.a)
	other.Wait()
	return a, b
}

// expect is for a fault that both doctors put in the same words.
func (p *plan) expect(t *testing.T, wanted ...string) {
	t.Helper()
	a, b := p.examine(t)
	a.expect(t, wanted...)
	b.expect(t, wanted...)
}
