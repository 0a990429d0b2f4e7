package main

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"
	"time"
)

func messagesOf(t *testing.T, log string) (messages []string) {
	t.Helper()
	for line := range strings.Lines(log) {
		var entry struct {
			Time       time.Time
			Level, Msg string
		}
		if err := json.Unmarshal([]byte(line), &entry); err != nil || entry.Time.IsZero() || entry.Level == "" {
			t.Fatalf("%q is no entry of a log: %v", line, err)
		}
		messages = append(messages, entry.Msg)
	}
	return messages
}

func TestTheLogIsJSONAndSaysNothingOfClients(t *testing.T) {
	s := newShell(t, "--log-level", "info", "--log-format", "json")
	const clients = 20
	for range clients {
		s.expect("pub news 1", "")
	}
	s.expectFailure("name lookup nobody", "not_found")

	second := s.background("serve", "--name", "a", "--peers", s.peers, "--data", s.dir, "--log-format", "json")
	if s.check(second, exitFailed, `"level":"ERROR"`); !slices.Contains(messagesOf(t, second.output), "stopped by an error") {
		t.Errorf("a server that fails logs:\n%s", second.output)
	}

	s.server.interrupt()
	s.check(s.server, exitDone, "")
	// A busy machine may add lines about pauses, and the views that they cost.
	messages := slices.DeleteFunc(messagesOf(t, s.server.output), func(m string) bool { return strings.Contains(m, "paused") })
	if !slices.Contains(messages, "view installed") || len(messages) >= clients {
		t.Errorf("the log has:\n%s", s.server.output)
	}
}

func TestJSONGivesDurationsTheirUnit(t *testing.T) {
	var out strings.Builder
	(&logFlags{format: logJSON}).logger(&out).Warn("paused", "for", 1500*time.Millisecond)
	if !strings.Contains(out.String(), `"for":"1.5s"`) {
		t.Errorf("got %s", &out)
	}
}
