package dev

import (
	"errors"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/disk"
)

func prepare(t *testing.T, config Config) *Group {
	t.Helper()
	g, err := Prepare(config)
	if err != nil {
		t.Fatal(err)
	}
	return g
}

func TestADirectoryKeepsItsGroup(t *testing.T) {
	dir := t.TempDir()
	first := prepare(t, Config{Dir: dir, Replicas: 5})
	if _, err := Prepare(Config{Dir: dir}); !errors.Is(err, disk.ErrLocked) {
		t.Errorf("a directory in use gave %v", err)
	}
	first.Close()
	if _, err := Prepare(Config{Dir: dir, Replicas: 3}); err == nil || !strings.Contains(err.Error(), "group of 5") {
		t.Errorf("another size gave %v", err)
	}
	again := prepare(t, Config{Dir: dir})
	defer again.Close()
	if got := len(again.Replicas()); got != 5 {
		t.Errorf("got %d replicas, want the 5 of the first run", got)
	}
}

func TestATemporaryDirectoryIsRemoved(t *testing.T) {
	g := prepare(t, Config{})
	if err := g.Close(); err != nil {
		t.Fatal(err)
	}
	if _, err := os.Stat(g.config.Dir); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("%s is still there: %v", g.config.Dir, err)
	}
}

func TestRestartsBackOffWhileLivesAreShort(t *testing.T) {
	var delay time.Duration
	for _, want := range []time.Duration{2, 4, 8, 16, 30, 30} {
		if delay = restartDelay(delay, time.Second); delay != want*time.Second {
			t.Fatalf("got %v, want %d s", delay, want)
		}
	}
	if delay = restartDelay(delay, time.Minute); delay != minRestartDelay {
		t.Errorf("after a long life the delay is %v", delay)
	}
}

func TestStartedByGoRun(t *testing.T) {
	for path, want := range map[string]bool{
		"/tmp/go-build123/b001/exe/groupserver":                    true,
		"/cache/ab/" + strings.Repeat("ab", 32) + "-d/groupserver": true,
		"/home/ann/go-build/groupserver":                           false,
	} {
		if got := startedByGoRun(path); got != want {
			t.Errorf("%s: got %v", path, got)
		}
	}
}
