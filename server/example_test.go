package server_test

import (
	"log"
	"log/slog"

	"github.com/groupserver/groupserver/grep"
	"github.com/groupserver/groupserver/server"
)

// One of three replicas, which also runs a user's program. The others differ only in Name.
// Package gateway's example goes on to publish.
func Example() {
	replica, err := server.Start(server.Config{
		Name:       "a",
		Peers:      []grep.Peer{{Name: "a", Addr: "10.0.0.1:7401"}, {Name: "b", Addr: "10.0.0.2:7401"}, {Name: "c", Addr: "10.0.0.3:7401"}},
		Dir:        "/var/lib/groupserver",
		SecretFile: "/etc/groupserver/group.secret",
		Services:   []server.Service{{Name: "counter", Command: []string{"python3", "counter.py"}}},
		Logger:     slog.Default(),
	})
	if err != nil {
		log.Fatal(err)
	}
	if err := replica.Wait(); err != nil { // It returns nil once another goroutine calls Close.
		log.Fatal(err)
	}
}
