package main

import (
	"context"
	"errors"
	"strings"
	"sync"
	"testing"

	"github.com/groupserver/groupserver/grep"
	"github.com/groupserver/groupserver/grep/greptest"
	"github.com/groupserver/groupserver/internal/freeport"
)

func TestRegistryIsDeterministic(t *testing.T) {
	greptest.Run(t, newRegistry, func(client *grep.Client) {
		for _, step := range [][2]string{
			{"register rover 10.0.1.7", "ok"}, {"register ferry 10.0.1.8", "ok"}, {"register rover 10.0.3.3", "taken"},
			{"move rover 10.0.2.9", "ok"}, {"lookup rover", "10.0.2.9"}, {"leave rover", "ok"},
			{"lookup rover", "no station"}, {"move rover 10.0.2.9", "no station"}, {"lookup ferry", "10.0.1.8"},
			{"", "usage"}, {"register rover", "usage"}, {"sink ferry", "usage"}, {"register \xff 10.0.0.1", "UTF-8"},
		} {
			answer, err := client.Call(t.Context(), []byte(step[0]))
			if errors.Is(err, grep.ErrService) {
				answer = []byte(err.Error())
			}
			if !strings.Contains(string(answer), step[1]) {
				t.Errorf("%q gave %q and %v, want %q", step[0], answer, err, step[1])
			}
		}
	})
}

func TestNamesOutliveAReplica(t *testing.T) {
	var peers []grep.Peer
	for _, name := range []string{"a", "b", "c"} {
		addr, err := freeport.Addr("127.0.0.1")
		if err != nil {
			t.Fatal(err)
		}
		peers = append(peers, grep.Peer{Name: name, Addr: addr})
	}
	var stops []func()
	for _, peer := range peers {
		ctx, cancel := context.WithCancel(t.Context())
		var serving sync.WaitGroup
		args := []string{"serve", peer.Name, t.TempDir()}
		serving.Go(func() {
			if err := run(ctx, peers, args, nil); err != nil {
				t.Error(err)
			}
		})
		stops = append(stops, func() { cancel(); serving.Wait() })
		t.Cleanup(stops[len(stops)-1])
	}
	var printed strings.Builder
	for i, command := range []string{"register rover 10.0.1.7", "move rover 10.0.2.9", "lookup rover"} {
		if i == 2 {
			stops[0]()
		}
		if err := run(t.Context(), peers, strings.Fields(command), &printed); err != nil {
			t.Fatal(err)
		}
	}
	if printed.String() != "ok\nok\n10.0.2.9\n" {
		t.Errorf("it printed %q", printed.String())
	}
}
