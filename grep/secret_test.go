package grep_test

import (
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/groupserver/groupserver/grep"
)

type lineChannel chan string

func (c lineChannel) Write(line []byte) (int, error) {
	c <- string(line)
	return len(line), nil
}

func TestAClientThatNobodyAnswersSuspectsItsSecret(t *testing.T) {
	t.Parallel()
	silent := must(net.ListenPacket("udp", "127.0.0.1:0"))
	defer silent.Close()
	log := make(lineChannel, 1)
	peers := []grep.Peer{{Name: "a", Addr: silent.LocalAddr().String()}}
	client := must(grep.Dial(grep.ClientConfig{Peers: peers, Logger: slog.New(slog.NewTextHandler(log, nil))}))
	defer client.Close()
	select {
	case line := <-log:
		if !strings.Contains(line, "the same secret") {
			t.Errorf("it logged %s", line)
		}
	case <-time.After(time.Minute):
		t.Error("it logged nothing")
	}
}

func TestSecretKeepsStrangersOutAndIsRotatedWhileServing(t *testing.T) {
	t.Parallel()
	old, next, dir := strings.Repeat("o", 32), strings.Repeat("n", 32), t.TempDir()
	save := func(name string, secrets ...string) string {
		path := filepath.Join(dir, name)
		check(t, os.WriteFile(path, []byte(strings.Join(secrets, "\n")), 0o600))
		return path
	}
	g := newGroup(t, "puppets", "a", "b", "c")
	plain, calls := g.client, 0
	holderOf := func(path string) *grep.Client {
		client := must(grep.Dial(grep.ClientConfig{Peers: g.configs[0].Peers, SecretFile: path}))
		t.Cleanup(func() { check(t, client.Close()) })
		return client
	}
	callUntil := func(what string, holds func() bool) {
		for done := false; !done; time.Sleep(20 * time.Millisecond) {
			calls++
			g.want("count", fmt.Sprint(calls))
			if done = holds(); g.ctx.Err() != nil {
				t.Fatal("never: ", what)
			}
		}
	}
	shared := save("shared", old)
	g.startAll(func(c *grep.Config) { c.Service, c.SecretFile = newPuppet, shared })
	g.client = g.dial()
	check(t, plain.Tell(g.ctx, []byte("count")))
	g.awaitMembers("a", "b", "c")
	former, newcomer := holderOf(save("old", old)), holderOf(save("next", next))
	callUntil("the old secret works", func() bool { return former.Status().Serving })
	if plain.Status().Serving || newcomer.Status().Serving {
		t.Error("a stranger is served")
	}

	save("shared", next, old)
	callUntil("the new secret works", func() bool { return newcomer.Status().Serving })
	save("shared", next)
	g.stop(2)
	g.start(2)
	callUntil("a restarted replica is back", func() bool { return len(newcomer.Status().Members) == 3 && !former.Status().Serving })
	check(t, g.client.RemoveMember(g.ctx, "c"))
	g.awaitMembers("a", "b")
}
