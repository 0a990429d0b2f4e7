// Package dev runs a whole group on one machine: it starts a child process for
// each replica, restarts those that die, and tells what the ring did about it.
package dev

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/groupserver/groupserver/internal/admin"
	"github.com/groupserver/groupserver/internal/disk"
	"github.com/groupserver/groupserver/internal/freeport"
	"github.com/groupserver/groupserver/internal/wire"
)

// DefaultReplicas is the size of a new group when Config.Replicas is zero.
const DefaultReplicas = 3

// Config describes a group.
type Config struct {
	// Replicas is the group's size. Zero takes that of the group already in Dir.
	Replicas int
	// Dir gets a directory and a pid file for each replica. Empty makes a
	// temporary one, which Close removes.
	Dir string
	// Args gives the arguments with which this executable runs a replica. The
	// replica must stop when its standard input ends.
	Args func(self Replica, all []Replica) []string
	// Out gets the running commentary, and Log the replicas' own output.
	Out, Log io.Writer
	// JSONLog says that the replicas log JSON, and keeps Log to one object a line.
	JSONLog bool
}

// Replica is the place of one child process.
type Replica struct{ Name, Addr, Dir string }

// Group is a claimed directory and a set of ports.
type Group struct {
	config    Config
	temporary bool
	lock      io.Closer
	replicas  []Replica
}

// Prepare claims the directory and picks the ports. It starts nothing.
func Prepare(config Config) (*Group, error) {
	g := &Group{config: config, temporary: config.Dir == ""}
	if err := g.prepare(); err != nil {
		return nil, errors.Join(err, g.Close())
	}
	return g, nil
}

func (g *Group) prepare() (err error) {
	if g.temporary {
		if g.config.Dir, err = os.MkdirTemp("", "groupserver-dev-"); err != nil {
			return fmt.Errorf("%w; name a directory with --data", err)
		}
	}
	if g.lock, err = disk.Lock(g.config.Dir); err != nil {
		return err
	}
	size, err := groupSize(g.config.Dir, g.config.Replicas)
	if err != nil {
		return err
	}
	for i := range size {
		r := Replica{Name: replicaName(i), Dir: filepath.Join(g.config.Dir, replicaName(i))}
		if r.Addr, err = freeport.Addr("127.0.0.1"); err != nil {
			return err
		}
		g.replicas = append(g.replicas, r)
	}
	return recordSize(g.config.Dir, size)
}

func replicaName(i int) string { return string(rune('a' + i)) }

// sizeFile holds the group's size. Counting directories would not do: wiping
// one, to watch it refill, is a fair experiment.
const sizeFile = "replicas"

// groupSize reconciles the size asked for with that of a group already in dir.
func groupSize(dir string, asked int) (int, error) {
	text, err := os.ReadFile(filepath.Join(dir, sizeFile))
	if err != nil && !errors.Is(err, os.ErrNotExist) {
		return 0, err
	}
	var found int
	_, err = fmt.Sscan(string(text), &found)
	switch {
	case err != nil || found < 1 || found > wire.MaxReplicas:
		if asked == 0 {
			return DefaultReplicas, nil
		}
		return asked, nil
	case asked != 0 && asked != found:
		return 0, fmt.Errorf("%s holds a group of %d, not %d; leave out --replicas, or give another --data", dir, found, asked)
	}
	return found, nil
}

func recordSize(dir string, size int) error {
	return os.WriteFile(filepath.Join(dir, sizeFile), fmt.Appendln(nil, size), 0o600)
}

// Replicas lists the group's replicas.
func (g *Group) Replicas() []Replica { return g.replicas }

// Close lets go of the directory. Call it after Run has returned.
func (g *Group) Close() (err error) {
	if g.lock != nil {
		err = g.lock.Close()
	}
	if g.temporary && g.config.Dir != "" {
		err = errors.Join(err, os.RemoveAll(g.config.Dir))
	}
	return err
}

// Run keeps the replicas running until ctx ends, and reports on them as the
// gateway sees them. It fails if the group cannot start.
func (g *Group) Run(ctx context.Context, gateway Gateway) error {
	endpoints, err := admin.Parse(gateway.url())
	if err != nil {
		return err
	}
	endpoints.Token, endpoints.TLS = gateway.Token, gateway.TLS
	executable, err := os.Executable()
	if err != nil {
		return fmt.Errorf("cannot find this program's own file, to start the replicas: %w", err)
	}
	var supervisors sync.WaitGroup
	defer supervisors.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	if startedByGoRun(executable) {
		supervisors.Go(func() { awaitOrphaned(ctx); cancel() })
	}

	changes, log := make(chan change), &sharedLog{out: g.config.Log, json: g.config.JSONLog}
	for _, r := range g.replicas {
		c := &child{
			name: r.Name, executable: executable, args: g.config.Args(r, g.replicas),
			pidFile: r.Dir + ".pid", log: log, changes: changes,
		}
		supervisors.Go(func() { c.supervise(ctx) })
	}
	n := newNarrator(g.config.Out, func(pids map[string]int) string {
		return g.banner(gateway, invocation(executable), pids)
	})
	n.say("Starting a group of %d...", len(g.replicas))
	return follow(ctx, n, endpoints, changes)
}

// follow feeds the narrator until ctx ends.
func follow(ctx context.Context, n *narrator, endpoints admin.Gateways, changes <-chan change) error {
	var reader sync.WaitGroup
	defer reader.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	began, verdicts := time.Now(), make(chan verdict)
	reader.Go(func() { readVerdicts(ctx, endpoints, began, verdicts) })
	for {
		var afterBanner <-chan verdict
		if n.ready {
			afterBanner = verdicts
		}
		select {
		case <-ctx.Done():
			return nil
		case v := <-afterBanner:
			n.onVerdict(time.Now(), v)
		case c := <-changes:
			if err := n.onChange(time.Now(), c); err != nil {
				return err
			}
		case <-time.After(n.pollInterval()):
			if status, err := endpoints.Status(ctx); err == nil {
				n.onStatus(time.Now(), status)
			}
		}
	}
}

// awaitOrphaned returns when the parent process is gone, or ctx ends. The go
// command passes no SIGTERM on, so its death is the only sign of one.
func awaitOrphaned(ctx context.Context) {
	for parent := os.Getppid(); os.Getppid() == parent; {
		select {
		case <-ctx.Done():
			return
		case <-time.After(idlePoll):
		}
	}
}
