package greptest

import (
	"context"
	"log/slog"
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/groupserver/groupserver/grep"
	"github.com/groupserver/groupserver/internal/freeport"
)

// flushPatience outlasts a request that hangs, and ends the wait for a service that cannot be restored.
const flushPatience = time.Minute

// Run starts three replicas of a service on loopback, calls script with a client, and
// stops them. It then gives the same requests to further copies of the service, under
// another clock, and fails the test at the first request where
//
//   - the service panics or hangs;
//   - two copies differ in their answers, in what they send or in their snapshots; or
//   - a copy that was restored from a snapshot differs from the original.
//
// Only what script exercises is checked. The copies run under testing/synctest, so the
// service must leave no goroutine behind.
func Run(t *testing.T, newService func() grep.Service, script func(client *grep.Client)) {
	t.Helper()
	const name = "service"
	RunGroups(t, map[string]func() grep.Service{name: newService}, func(clients map[string]*grep.Client) { script(clients[name]) })
}

// RunGroups is Run for groups that call each other. The keys of both maps are the groups' names.
func RunGroups(t *testing.T, services map[string]func() grep.Service, script func(clients map[string]*grep.Client)) {
	t.Helper()
	run(t, services, script, func(finding string) { t.Helper(); t.Error(finding) })
}

func run(t *testing.T, services map[string]func() grep.Service, script func(map[string]*grep.Client), report func(string)) {
	t.Helper()
	names, groups, recorders := slices.Sorted(maps.Keys(services)), map[string]grep.ClientConfig{}, map[string]*recorder{}
	for _, name := range names {
		groups[name], recorders[name] = grep.ClientConfig{Peers: freePeers(t)}, &recorder{newService: services[name]}
	}
	// Deferred, since a script that gives up after ErrNoAgreement needs the reason most.
	defer func() {
		t.Helper()
		for _, name := range names {
			if finding := audit(t, recorders[name]); finding != "" {
				report("group " + name + ": " + finding)
			}
		}
	}()
	logger := slog.New(slog.NewTextHandler(t.Output(), &slog.HandlerOptions{Level: slog.LevelError}))
	clients := map[string]*grep.Client{}
	for _, name := range names {
		for _, peer := range groups[name].Peers {
			member, err := grep.Start(grep.Config{
				Group: name, Name: peer.Name, Peers: groups[name].Peers, Dir: t.TempDir(), Groups: groups,
				Service: recorders[name].start, Logger: logger.With("group", name, "replica", peer.Name),
			})
			check(t, err)
			defer member.Close()
		}
		client, err := grep.Dial(groups[name])
		check(t, err)
		defer client.Close()
		clients[name] = client
	}
	script(clients)
	ctx, cancel := context.WithTimeout(t.Context(), flushPatience)
	defer cancel()
	for _, client := range clients {
		_ = client.Flush(ctx) // So that the last requests are audited too. Refusals are the script's concern.
	}
}

func freePeers(t *testing.T) (peers []grep.Peer) {
	t.Helper()
	for _, name := range []string{"a", "b", "c"} {
		addr, err := freeport.Addr("127.0.0.1")
		check(t, err)
		peers = append(peers, grep.Peer{Name: name, Addr: addr})
	}
	return peers
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
