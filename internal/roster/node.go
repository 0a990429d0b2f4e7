package roster

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"strings"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"

	"github.com/groupserver/groupserver/internal/secret"
	"github.com/groupserver/groupserver/internal/wire"
)

// firstTerm is the term of the first entry. No leader is ever elected in it.
const firstTerm = 1

// node is a running raft server.
type node struct {
	*raft.Raft
	stream *stream
}

// startNode starts raft, which a replica does once it knows its group.
func (k *Keeper) startNode(group wire.GroupID) error {
	logger := raftLogger(k.ctx, k.logger)
	s := &stream{ctx: k.ctx, keys: k.config.Keys, group: group, self: k.self(), peers: k.config.Peers, accepted: make(chan net.Conn), closed: make(chan struct{})}
	transport := raft.NewNetworkTransportWithConfig(&raft.NetworkTransportConfig{
		ServerAddressProvider: s,
		Stream:                s,
		Logger:                logger,
		MaxPool:               2,
		MaxRPCsInFlight:       1, // There is never enough to send for a pipeline to pay.
		Timeout:               callTimeout,
	})
	c := raft.DefaultConfig()
	c.LocalID, c.Logger = serverID(k.self()), logger
	c.HeartbeatTimeout, c.ElectionTimeout, c.LeaderLeaseTimeout = k.timing.election, k.timing.election, k.timing.election
	c.CommitTimeout = k.timing.election // The leader announces each change itself.
	c.SnapshotThreshold, c.TrailingLogs, c.SnapshotInterval = k.timing.logLength, k.timing.logLength, k.timing.snapshotCheck
	c.ShutdownOnRemove, c.NoLegacyTelemetry = false, true
	r, err := raft.NewRaft(c, k.machine, k.store, k.store, snapshots{k.store}, transport)
	if err != nil {
		return errors.Join(err, transport.Close())
	}
	k.node.Store(&node{r, s})
	return nil
}

// firstEntry begins the log of every first replica alike. It stands in for
// raft.BootstrapCluster, whose two writes a crash could separate.
func firstEntry(first []wire.Replica) *raft.Log {
	var c raft.Configuration
	for _, r := range first {
		c.Servers = append(c.Servers, raft.Server{Suffrage: raft.Voter, ID: serverID(r), Address: seat{Replica: r}.serverAddress()})
	}
	return &raft.Log{Index: 1, Term: firstTerm, Type: raft.LogConfiguration, Data: raft.EncodeConfiguration(c)}
}

func (n *node) leader() seat {
	_, id := n.LeaderWithID()
	return parseSeat(id)
}

// hurry makes a follower that has heard from no leader stand for election now. Raft
// looks at its timer afresh whenever the timeout is lowered.
func (n *node) hurry() {
	usual := n.ReloadableConfig()
	longer := usual
	longer.HeartbeatTimeout++
	longer.ElectionTimeout++
	if n.State() == raft.Follower && n.ReloadConfig(longer) == nil {
		_ = n.ReloadConfig(usual) // It was valid before.
	}
}

// stream carries raft over the keeper's port, and tells raft where its peers are today.
type stream struct {
	ctx      context.Context
	keys     *secret.Keyring
	group    wire.GroupID
	self     wire.Replica
	peers    map[string]string
	accepted chan net.Conn
	closed   chan struct{}
}

// ServerAddr fails for a name that --peers lacks, and raft then uses the recorded address.
func (s *stream) ServerAddr(id raft.ServerID) (raft.ServerAddress, error) {
	target := parseSeat(id)
	if target.addr = s.peers[target.Name]; target.addr == "" {
		return "", errors.New("not in --peers")
	}
	return target.serverAddress(), nil
}

func (s *stream) Dial(address raft.ServerAddress, _ time.Duration) (net.Conn, error) {
	target := parseSeat(address)
	return dial(s.ctx, s.keys, target.addr, preamble{s.group, target.ID})
}

func (s *stream) deliver(conn net.Conn) {
	select {
	case s.accepted <- conn:
	case <-s.ctx.Done():
		_ = conn.Close()
	}
}

func (s *stream) Accept() (net.Conn, error) {
	select {
	case conn := <-s.accepted:
		return conn, nil
	case <-s.closed:
		return nil, net.ErrClosed
	}
}

// Close leaves the connections alone: they end with the context.
func (s *stream) Close() error {
	close(s.closed)
	return nil
}

func (s *stream) Addr() net.Addr { return streamAddr(seat{Replica: s.self}.serverAddress()) }

type streamAddr string

func (a streamAddr) Network() string { return "tcp" }
func (a streamAddr) String() string  { return string(a) }

// raftLogger shows raft's lines at debug level only, since it reports each retry to a
// peer that is down as an error. What an operator must know, the keeper logs itself.
func raftLogger(ctx context.Context, logger *slog.Logger) hclog.Logger {
	if !logger.Enabled(ctx, slog.LevelDebug) {
		return hclog.NewNullLogger()
	}
	return hclog.New(&hclog.LoggerOptions{Output: debugWriter{logger}, Level: hclog.Info, DisableTime: true})
}

type debugWriter struct{ logger *slog.Logger }

func (w debugWriter) Write(line []byte) (int, error) {
	w.logger.Debug("raft", "line", strings.TrimSpace(string(line)))
	return len(line), nil
}
