package dev

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/groupserver/groupserver/internal/settings"
)

// change is the start or the end of a replica's process.
type change struct {
	name    string
	pid     int
	ended   string        // How it ended; empty for a start.
	failed  bool          // It gave up by itself or never ran, and was not stopped from outside.
	restart time.Duration // How long until it is started again.
}

// child keeps one replica running.
type child struct {
	name       string
	executable string
	args       []string
	pidFile    string
	log        *sharedLog
	changes    chan<- change
}

func (c *child) supervise(ctx context.Context) {
	// Linux sends the parent-death signal when the starting thread ends.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	var delay time.Duration
	for ctx.Err() == nil {
		began := time.Now()
		end := c.live(ctx)
		delay = restartDelay(delay, time.Since(began))
		end.restart = delay
		c.report(ctx, end)
		select {
		case <-time.After(delay):
		case <-ctx.Done():
		}
	}
}

func restartDelay(previous, life time.Duration) time.Duration {
	if life >= shortLife {
		return minRestartDelay
	}
	return min(max(2*previous, minRestartDelay), maxRestartDelay)
}

// live runs the replica once, and returns how it ended.
func (c *child) live(ctx context.Context) change {
	cmd := exec.CommandContext(ctx, c.executable, c.args...)
	// These variables were meant for this process: every child would open its --listen, for one.
	cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, settings.Prefix) })
	cmd.SysProcAttr = childAttributes()
	output, err := startPiped(cmd)
	if err != nil {
		return change{name: c.name, ended: err.Error(), failed: true}
	}
	pid := cmd.Process.Pid
	if err := os.WriteFile(c.pidFile, fmt.Appendln(nil, pid), 0o600); err != nil {
		c.log.line(c.name, []byte(err.Error()))
	}
	defer os.Remove(c.pidFile)
	c.report(ctx, change{name: c.name, pid: pid})
	c.log.copy(c.name, output)
	_ = cmd.Wait() // ProcessState says the same.
	return change{name: c.name, pid: pid, ended: cmd.ProcessState.String(), failed: cmd.ProcessState.ExitCode() > 0}
}

// startPiped starts cmd and returns its output. The child's standard input is a
// pipe that closes when cmd's context ends, or this process dies in any way.
func startPiped(cmd *exec.Cmd) (io.Reader, error) {
	lifeline, err := cmd.StdinPipe()
	if err != nil {
		return nil, err
	}
	cmd.Cancel, cmd.WaitDelay = lifeline.Close, stopTimeout
	output, err := cmd.StderrPipe()
	if err != nil {
		return nil, err
	}
	cmd.Stdout = cmd.Stderr
	return output, cmd.Start()
}

func (c *child) report(ctx context.Context, what change) {
	if ctx.Err() != nil {
		return // Replicas that are told to stop make no news.
	}
	select {
	case c.changes <- what:
	case <-ctx.Done():
	}
}
