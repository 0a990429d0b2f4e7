package gateway

import (
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

// logLines takes a log's lines.
type logLines chan string

func (l logLines) Write(line []byte) (int, error) {
	l <- string(line)
	return len(line), nil
}

func TestAnOutageIsLoggedOnceAndSoIsItsEnd(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w, log := newWorld(), make(logLines, 1000)
		g, err := start(Config{Logger: slog.New(slog.NewTextHandler(log, nil))}, w.dial)
		if err != nil {
			t.Fatal(err)
		}
		defer g.Close()
		pass := func(serving bool, span time.Duration, want ...string) {
			t.Helper()
			w.change(func() { w.state.Serving = serving })
			time.Sleep(span)
			synctest.Wait()
			if len(log) != len(want) {
				t.Fatalf("%d lines are logged, want %q", len(log), want)
			}
			for _, text := range want {
				if line := <-log; !strings.Contains(line, text) {
					t.Errorf("got %s, want %q", line, text)
				}
			}
		}
		const lost, back = `WARN msg="gateway hears no working majority`, `INFO msg="gateway hears a working majority again`
		pass(true, time.Minute)
		pass(false, warnAfter/2) // As in a view change.
		pass(true, time.Minute)
		pass(false, time.Minute, lost)
		pass(true, time.Minute, back)
		pass(false, time.Minute, lost)
		w.change(func() { w.senders[0].expired = true })
		pass(false, time.Minute, "lost its place")
		pass(true, time.Minute, back)
	})
}
