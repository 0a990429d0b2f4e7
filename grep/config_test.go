package grep_test

import (
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/groupserver/groupserver/grep"
)

func wantCause(t *testing.T, opened io.Closer, err error, cause string) {
	t.Helper()
	if err == nil {
		check(t, opened.Close())
	}
	if err == nil || !strings.Contains(err.Error(), cause) {
		t.Errorf("error %v, want one that says %q", err, cause)
	}
}

func TestBadConfigNamesItsCause(t *testing.T) {
	taken := silentPeer(t)
	for cause, spoil := range map[string]func(*grep.Config){
		"1 to 7 replicas":      func(c *grep.Config) { c.Peers = nil },
		"8 peers":              func(c *grep.Config) { c.Peers = slices.Repeat(c.Peers, 8) },
		"not among":            func(c *grep.Config) { c.Name = "z" },
		"no data directory":    func(c *grep.Config) { c.Dir = "" },
		"no service":           func(c *grep.Config) { c.Service = nil },
		"in Group: bad group":  func(c *grep.Config) { c.Group = "" },
		`Groups["x y"]: bad`:   func(c *grep.Config) { c.Groups = map[string]grep.ClientConfig{"x y": {Peers: c.Peers}} },
		`Groups["x"]: 0 peers`: func(c *grep.Config) { c.Groups = map[string]grep.ClientConfig{"x": {}} },
		"1m0s is out of range": func(c *grep.Config) { c.Timeout = time.Minute },
		"-1s is out of range":  func(c *grep.Config) { c.Timeout = -time.Second },
		"not a multicast":      func(c *grep.Config) { c.Multicast = taken.Addr },
		taken.Addr:             func(c *grep.Config) { c.Peers[0] = taken },
	} {
		cfg := grep.Config{Group: "g", Name: "a", Peers: loopbackPeers("a"), Dir: t.TempDir(), Service: newPuppet}
		spoil(&cfg)
		member, err := grep.Start(cfg)
		wantCause(t, member, err, cause)
	}
	client, err := grep.Dial(grep.ClientConfig{})
	wantCause(t, client, err, "0 peers")
}

func TestStartAndDialRefuseBadPeers(t *testing.T) {
	own := loopbackPeers("a")[0]
	for peer, cause := range map[grep.Peer]string{
		{Name: "b", Addr: "127.0.0.1"}:       "HOST:PORT",
		{Name: "b", Addr: "127.0.0.1:0"}:     "HOST:PORT",
		{Name: "b", Addr: "127.0.0.1:65536"}: "HOST:PORT",
		{Name: "b", Addr: "127.0.0.1:http"}:  "HOST:PORT",
		{Name: "b", Addr: " 127.0.0.1:7501"}: "HOST:PORT",
		{Name: "b", Addr: ":7501"}:           "HOST:PORT",
		{Name: "b", Addr: "::1:7501"}:        "HOST:PORT",
		{Name: "b", Addr: own.Addr}:          "repeats",
		{Name: "a", Addr: "127.0.0.1:7501"}:  "repeats",
		{Name: "", Addr: "127.0.0.1:7501"}:   "bad replica name",
		{Name: "b/", Addr: "127.0.0.1:7501"}: "bad replica name",
	} {
		peers := []grep.Peer{own, peer}
		member, err := grep.Start(grep.Config{Group: "g", Name: "a", Peers: peers, Dir: t.TempDir(), Service: newPuppet})
		wantCause(t, member, err, cause)
		client, err := grep.Dial(grep.ClientConfig{Peers: peers})
		wantCause(t, client, err, cause)
	}
}
