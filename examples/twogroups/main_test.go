package main

import (
	"slices"
	"strings"
	"testing"

	"github.com/groupserver/groupserver/grep"
	"github.com/groupserver/groupserver/grep/greptest"
	"github.com/groupserver/groupserver/internal/freeport"
)

func TestEachOrderIsChargedOnce(t *testing.T) {
	groups := map[string]grep.ClientConfig{}
	for group := range services {
		var peers []grep.Peer
		for _, name := range []string{"a", "b", "c"} {
			addr, err := freeport.Addr("127.0.0.1")
			if err != nil {
				t.Fatal(err)
			}
			peers = append(peers, grep.Peer{Name: name, Addr: addr})
		}
		groups[group] = grep.ClientConfig{Peers: peers}
	}
	var printed strings.Builder
	if err := run(groups, t.TempDir(), &printed); err != nil {
		t.Fatal(err)
	}
	// The notice and the answers travel in opposite outboxes, so either may come first.
	before, after, noticed := strings.Cut(printed.String(), "notice from the bank: the account is empty\n")
	if !noticed || !slices.Equal(strings.Split(before+after, "\n"), []string{
		"order for 30 paid: 70 left",
		"the bank is down, and the shop takes two more orders",
		"order for 80 cancelled: only 70 left",
		"order for 70 paid: 0 left",
		"",
	}) {
		t.Errorf("it printed:\n%s", printed.String())
	}
}

func TestServicesAreDeterministic(t *testing.T) {
	greptest.RunGroups(t, services, func(clients map[string]*grep.Client) {
		for _, price := range []string{"60", "60", "free", "40"} {
			if _, err := clients["shop"].Call(t.Context(), []byte(price)); (err != nil) != (price == "free") {
				t.Fatalf("the order for %s gave %v", price, err)
			}
		}
		for range 4 { // Three answers and the notice.
			if _, err := clients["shop"].Next(t.Context()); err != nil {
				t.Fatal(err)
			}
		}
	})
}
