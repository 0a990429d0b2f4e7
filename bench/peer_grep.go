package main

import (
	"errors"
	"log/slog"
	"path/filepath"

	"github.com/groupserver/groupserver/grep"
)

// library is a Go service on package grep, with no gateway. A publish is a call.
type library struct{}

func (library) Settings() string {
	return "package grep, 3 replicas that sync and vote, unicast, calls from grep.Client to a Go service that counts"
}

func (library) Replicas() int { return defaultReplicas }

func (library) Serve(i int, nodes []node) error {
	_, err := grep.Start(grep.Config{
		Group: serviceName, Name: nodes[i].Name, Peers: grepPeers(nodes...), Dir: filepath.Join(nodes[i].Dir, "data"),
		Service: func() grep.Service { return new(tally) }, Logger: slog.Default(),
	})
	return err
}

// Ready has nothing to do, since a call waits for the group.
func (library) Ready([]node) (int, error) { return 0, nil }

// Dial names one replica, from which the client learns of the rest.
func (library) Dial(n node) (conn, error) {
	c, err := grep.Dial(grep.ClientConfig{Peers: grepPeers(n)})
	if err != nil {
		return nil, err
	}
	return &libraryConn{newWaiter(), c}, nil
}

func grepPeers(nodes ...node) (peers []grep.Peer) {
	for _, n := range nodes {
		peers = append(peers, grep.Peer{Name: n.Name, Addr: n.Peer})
	}
	return peers
}

type libraryConn struct {
	*waiter
	client *grep.Client
}

func (c *libraryConn) Publish(payload []byte, done func(error)) {
	pending, err := c.client.Send(c.ctx, payload)
	if err != nil {
		done(err)
		return
	}
	c.add(func() {
		_, err := pending.Wait(c.ctx)
		done(err)
	})
}

func (*libraryConn) Subscribe(func([]byte)) error {
	return errors.New("a service has no channel to subscribe to")
}

func (c *libraryConn) Close() {
	c.stop()
	c.client.Close()
}
