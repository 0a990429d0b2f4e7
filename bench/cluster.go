package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"
)

// settleTimeout bounds the wait for a cluster to start, or to answer what it owes.
const settleTimeout = 30 * time.Second

// cluster is a running peer.
type cluster struct {
	name        string
	peer        peer
	dir, logDir string
	nodes       []node
	procs       []*exec.Cmd // one for each node, and then any others
	procNames   []string
	conns       []conn
	leader      int
	firstAck    time.Duration // from starting the processes, with empty data
}

// process is a server's name and command line.
type process struct {
	name  string
	words []string
}

func newCluster(r run) (*cluster, error) {
	p, err := newPeer(r.Peer, r.Setup)
	if err != nil {
		return nil, err
	}
	addrs, err := freeAddrs(3 * p.Replicas())
	if err != nil {
		return nil, err
	}
	c := &cluster{name: r.Peer, peer: p}
	if c.dir, err = os.MkdirTemp(r.Setup.Dir, r.Peer+"."+r.Workload+"."); err != nil {
		return nil, err
	}
	c.logDir = c.dir
	if r.Setup.Logs != "" {
		c.logDir = filepath.Join(r.Setup.Logs, filepath.Base(c.dir))
	}
	for i := range p.Replicas() {
		name, a := fmt.Sprint("n", i), addrs[3*i:]
		c.nodes = append(c.nodes, node{name, filepath.Join(c.dir, name), a[0], a[1], a[2]})
		if err := os.Mkdir(c.nodes[i].Dir, 0o700); err != nil {
			return nil, err
		}
	}
	return c, os.MkdirAll(c.logDir, 0o755)
}

// start returns once the cluster has acknowledged a publish.
func (c *cluster) start(ctx context.Context) error {
	processes, err := c.plan()
	if err != nil {
		return err
	}
	unix.Sync() // Do not pay for the previous run's writes.
	began := time.Now()
	for _, p := range processes {
		if err := c.spawn(ctx, p); err != nil {
			return err
		}
	}
	if err := retry(c.probe); err != nil {
		return fmt.Errorf("not ready: %w", err)
	}
	c.firstAck = time.Since(began)
	return nil
}

func (c *cluster) plan() (processes []process, err error) {
	if g, ok := c.peer.(*groupServer); ok {
		return g.plan(c.dir, c.nodes)
	}
	for i, n := range c.nodes {
		words, err := inRole(roleReplica, replicaSpec{c.name, i, c.nodes})
		if err != nil {
			return nil, err
		}
		processes = append(processes, process{n.Name, words})
	}
	return processes, nil
}

func (c *cluster) spawn(ctx context.Context, p process) error {
	out, err := os.Create(filepath.Join(c.logDir, p.name+logSuffix))
	if err != nil {
		return err
	}
	defer out.Close()
	cmd := command(ctx, p.words...)
	cmd.Stdout, cmd.Stderr = out, out
	if err := cmd.Start(); err != nil {
		return err
	}
	c.procs, c.procNames = append(c.procs, cmd), append(c.procNames, p.name)
	return nil
}

// probe finds the leader and has it acknowledge one message, of zeros.
func (c *cluster) probe() (err error) {
	if c.leader, err = c.peer.Ready(c.nodes); err != nil {
		return err
	}
	conn, err := c.peer.Dial(c.nodes[c.leader])
	if err != nil {
		return err
	}
	defer conn.Close()
	return await(func(done func(error)) { conn.Publish(make([]byte, sequenceBytes), done) })
}

// dial opens a workload's k-th connection, which stop closes.
func (c *cluster) dial(attach string, k int) (conn conn, err error) {
	n := len(c.nodes)
	switch attach {
	case "leader":
		k = 0
	case "follower":
		k = 1 + k%max(1, n-1)
	}
	err = retry(func() error { // A follower may come up after the first ack.
		conn, err = c.peer.Dial(c.nodes[(c.leader+k)%n])
		return err
	})
	if err == nil {
		c.conns = append(c.conns, conn)
	}
	return conn, err
}

// kill sends SIGKILL to process i and waits for its end.
func (c *cluster) kill(i int) error {
	err := c.procs[i].Process.Kill()
	_ = c.procs[i].Wait() // It reports the kill.
	return err
}

// freeze stops process i with its sockets open: what a dead host looks like from outside.
func (c *cluster) freeze(i int) error {
	if err := c.procs[i].Process.Signal(unix.SIGSTOP); err != nil {
		return err
	}
	return unix.Waitid(unix.P_PID, c.procs[i].Process.Pid, new(unix.Siginfo), unix.WSTOPPED|unix.WEXITED|unix.WNOWAIT, nil)
}

func (c *cluster) pids() (pids []int) {
	for _, p := range c.procs {
		pids = append(pids, p.Process.Pid)
	}
	return pids
}

func (c *cluster) stop() {
	for _, conn := range c.conns {
		conn.Close()
	}
	for i := range c.procs {
		_ = c.kill(i) // A workload may have killed it already.
	}
	os.RemoveAll(c.dir)
}

// retry returns the last error if try has not succeeded in time.
func retry(try func() error) error {
	for began := time.Now(); ; time.Sleep(10 * time.Millisecond) {
		if err := try(); err == nil || time.Since(began) > settleTimeout {
			return err
		}
	}
}
