//go:build unix

package e2e

import (
	"strings"
	"testing"
)

// cli runs a groupserver command that must succeed, and returns its standard output.
func cli(t *testing.T, stdin string, args ...string) string {
	t.Helper()
	var stdout strings.Builder
	cmd := command(binary(t), args...)
	cmd.Stdin, cmd.Stdout = strings.NewReader(stdin), &stdout
	localhost.startBrief(t, "groupserver "+args[0], cmd).succeed()
	return stdout.String()
}

// cliFails runs a groupserver command that must end with status, saying each of the phrases.
func cliFails(t *testing.T, args []string, status int, phrases ...string) {
	t.Helper()
	p := localhost.startBrief(t, "groupserver "+strings.Join(args, " "), command(binary(t), args...))
	if got := p.wait(); got != status {
		t.Fatalf("%s ended with status %d, want %d", p.name, got, status)
	}
	for _, phrase := range phrases {
		if !strings.Contains(p.log(), phrase) {
			t.Fatalf("%s does not say %q", p.name, phrase)
		}
	}
}
