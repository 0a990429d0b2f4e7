package main

import (
	"context"
	"fmt"
	"net/http/httptest"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/groupserver/groupserver/gateway"
	"github.com/groupserver/groupserver/grep"
	"github.com/groupserver/groupserver/internal/freeport"
	"github.com/groupserver/groupserver/server"
)

// asExample makes the test's binary run the example, in the processes that it starts too.
const asExample = "RUN_AS_SEARCH_EXAMPLE"

func TestMain(m *testing.M) {
	if os.Getenv(asExample) != "" {
		main()
		return
	}
	m.Run()
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func startGroup(t *testing.T) (url string) {
	addr, err := freeport.Addr("127.0.0.1")
	must(t, err)
	peers := []grep.Peer{{Name: "a", Addr: addr}}
	replica, err := server.Start(server.Config{Name: "a", Peers: peers, Dir: t.TempDir()})
	must(t, err)
	t.Cleanup(func() { replica.Close() })
	g, err := gateway.New(gateway.Config{Group: grep.ClientConfig{Peers: peers}})
	must(t, err)
	t.Cleanup(func() { g.Close() })
	web := httptest.NewServer(g)
	t.Cleanup(web.Close)
	return web.URL
}

func TestAgentsMoveAndAllStopAtTheAnswer(t *testing.T) {
	program, err := os.Executable()
	must(t, err)
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	cmd := exec.CommandContext(ctx, program, "-url", startGroup(t), "-agents", "3", "-stay", "1000", "-secret", "10000")
	cmd.Env, cmd.WaitDelay = append(os.Environ(), asExample+"=1", "GORACE=atexit_sleep_ms=0"), time.Second
	output, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	for i := range 3 {
		if want := fmt.Sprintf("searcher-%d stops: searcher-1 found 10000\n", i); strings.Count(string(output), want) != 1 {
			t.Errorf("want %q once in:\n%s", want, output)
		}
	}
	processes, starts := map[string]bool{}, ""
	for _, stay := range regexp.MustCompile(`searcher-1 is in process (\d+), at (\d+)`).FindAllStringSubmatch(string(output), -1) {
		processes[stay[1]], starts = true, starts+" "+stay[2]
	}
	if len(processes) != 4 || starts != " 1 3001 6001 9001" {
		t.Errorf("the finder did not carry on through four processes:\n%s", output)
	}
}
