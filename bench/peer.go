package main

import (
	"errors"
	"fmt"
	"time"

	"github.com/hashicorp/raft"
)

// channel is the one that every workload publishes to.
const channel = "bench"

var errRefused = errors.New("refused by the server")

// peer is a system under test. The cluster owns processes, ports and directories.
type peer interface {
	// Settings describes it for the header.
	Settings() string
	Replicas() int
	// Ready prepares the cluster for publishing and names its leader (any
	// replica, if it has none). It is tried again until it succeeds.
	Ready(nodes []node) (leader int, err error)
	// Dial opens one client connection to one replica.
	Dial(n node) (conn, error)
}

// embeddedPeer is linked into this binary.
type embeddedPeer interface {
	peer
	// Serve starts replica i, in a child process, and returns without blocking.
	Serve(i int, nodes []node) error
}

// conn is a client's connection.
type conn interface {
	// Publish sends payload without waiting and calls done at most once, on the
	// ack or an error. Nobody modifies payload. The workload keeps the window.
	Publish(payload []byte, done func(error))
	// Subscribe returns once subscribed. deliver is called serially and does not keep payload.
	Subscribe(deliver func(payload []byte)) error
	Close()
}

// node is one replica's data directory and loopback addresses.
type node struct {
	Name, Dir           string
	Client, Peer, Admin string
}

var embeddedPeers = map[string]embeddedPeer{
	"centrifuge":       centrifugePeer{},
	"centrifuge-tuned": centrifugePeer{tuned: true},
	"etcd":             etcd{},
	"floor":            floorPeer{},
	"grep":             library{},
	"nats":             jetStream{},
	"nats-core":        natsCore{},
	"nats-sync":        jetStream{option: "sync_interval: always"},
	"raft":             raftPeer{batch: raft.DefaultConfig().MaxAppendEntries},
	"raft-1024":        raftPeer{batch: 1024}, // the library's largest batch
}

func newPeer(name string, s setup) (peer, error) {
	if p, known := embeddedPeers[name]; known {
		return p, nil
	}
	if v, known := parseVariant(name); known {
		return &groupServer{variant: v, setup: s}, nil
	}
	return nil, fmt.Errorf("no peer %q; choose from %s", name, peerChoices())
}

func peerChoices() string {
	return names(embeddedPeers) + ", or groupserver with any of these, each after a dash: " + names(variantParts)
}

// serveReplica serves until it is killed.
func serveReplica() error {
	var spec replicaSpec
	if err := readSpec(&spec); err != nil {
		return err
	}
	if err := embeddedPeers[spec.Peer].Serve(spec.Index, spec.Nodes); err != nil {
		return err
	}
	select {}
}

type replicaSpec struct {
	Peer  string
	Index int
	Nodes []node
}

// patience bounds the wait for one answer outside the measured load.
const patience = 3 * time.Second

// await runs an asynchronous call and waits for its result.
func await(call func(done func(error))) error {
	result := make(chan error, 1)
	call(func(err error) { result <- err })
	select {
	case err := <-result:
		return err
	case <-time.After(patience):
		return errors.New("no reply")
	}
}
