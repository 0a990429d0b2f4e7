package main

import (
	"context"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/freeport"
)

// shell runs commands in this process, against a group of one that also runs in it.
type shell struct {
	t               *testing.T
	ctx             context.Context
	url, udp, peers string
	dir             string
	server          *job
}

func freeAddr(t *testing.T) string {
	addr, err := freeport.Addr("127.0.0.1")
	if err != nil {
		t.Fatal(err)
	}
	return addr
}

func newShell(t *testing.T, flags ...string) *shell {
	s := startShell(t, flags...)
	s.expect("status --wait 1m", "active")
	return s
}

// startShell does not wait for the group.
func startShell(t *testing.T, flags ...string) *shell {
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	t.Cleanup(cancel)
	listen := freeAddr(t)
	s := &shell{t: t, ctx: ctx, url: listen, udp: "udp://" + listen, peers: "a=" + freeAddr(t), dir: t.TempDir()}
	serve := []string{"serve", "--name", "a", "--peers", s.peers, "--data", s.dir, "--listen", listen, "--listen-udp", listen, "--log-level", "error"}
	s.server = s.background(append(serve, flags...)...)
	return s
}

// terminal passes for one, as a character device.
type terminal struct{ strings.Builder }

func (*terminal) Stat() (os.FileInfo, error) { return os.Stat(os.DevNull) }

func run(ctx context.Context, args ...string) (status int, output string) {
	var out terminal
	root := newRoot()
	root.SetArgs(args)
	root.SetOut(&out)
	root.SetErr(&out)
	return execute(ctx, root), out.String()
}

// job is a command in the background.
type job struct {
	interrupt context.CancelFunc
	done      chan struct{}
	status    int
	output    string
}

func (s *shell) background(args ...string) *job {
	ctx, cancel := context.WithCancel(s.ctx)
	j := &job{interrupt: cancel, done: make(chan struct{})}
	go func() {
		defer close(j.done)
		j.status, j.output = run(ctx, args...)
	}()
	s.t.Cleanup(func() { cancel(); <-j.done })
	return j
}

func (s *shell) start(line string) *job {
	return s.background(strings.Split(line+" --url "+s.url, " ")...)
}

// matches takes want for literal text, in which … stands for anything.
func (j *job) matches(status int, want string) bool {
	<-j.done
	return j.status == status && regexp.MustCompile("(?s)"+strings.ReplaceAll(regexp.QuoteMeta(want), "…", ".*")).MatchString(j.output)
}

func (s *shell) check(j *job, status int, want string) {
	s.t.Helper()
	if !j.matches(status, want) {
		s.t.Fatalf("got status %d and %q\nwant status %d and %q", j.status, j.output, status, want)
	}
}

func (s *shell) expect(line, want string) {
	s.t.Helper()
	s.check(s.start(line), exitDone, want)
}

func (s *shell) expectFailure(line, want string) {
	s.t.Helper()
	s.check(s.start(line), exitFailed, want)
}

func (s *shell) eventually(line, want string) {
	s.t.Helper()
	for j := s.start(line); !j.matches(exitDone, want); j = s.start(line) {
		if time.Sleep(10 * time.Millisecond); s.ctx.Err() != nil {
			s.check(j, exitDone, want)
		}
	}
}
