//go:build unix

package e2e

import (
	"errors"
	"flag"
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/freeport"
	"github.com/groupserver/groupserver/internal/settings"
)

const tailLines = 25

var keepLogs = flag.String("keep-logs", "", "keep every process's whole log under this directory")

// host is a place to run processes.
type host struct {
	ip string
	// within calls f on a thread that is in the host's network namespace.
	within func(f func())
}

func loopback(ip string) *host { return &host{ip: ip, within: func(f func()) { f() }} }

var localhost = loopback("127.0.0.1")

func (h *host) freeAddr(t *testing.T) (addr string) {
	t.Helper()
	var err error
	h.within(func() { addr, err = freeport.Addr(h.ip) })
	must(t, err)
	return addr
}

// process is one run of a program. If it ends unasked, the test fails.
type process struct {
	t       *testing.T
	name    string
	cmd     *exec.Cmd
	logPath string
	mayExit atomic.Bool
	exited  chan struct{}
	dated   bool // Later runs have followed, so only a crash is worth showing.
}

// command prepares a program to run apart from the settings of whoever runs the tests.
func command(program string, args ...string) *exec.Cmd {
	cmd := exec.Command(program, args...)
	cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, settings.Prefix) })
	cmd.Env = append(cmd.Env, "GORACE=halt_on_error=1 atexit_sleep_ms=0")
	cmd.SysProcAttr = processAttributes()
	return cmd
}

// start runs a command that should last until it is stopped, or the test ends.
func (h *host) start(t *testing.T, name string, cmd *exec.Cmd) *process {
	t.Helper()
	return h.launch(&process{t: t, name: name, cmd: cmd})
}

// startBrief runs a command that may end by itself.
func (h *host) startBrief(t *testing.T, name string, cmd *exec.Cmd) *process {
	t.Helper()
	p := &process{t: t, name: name, cmd: cmd}
	p.mayExit.Store(true)
	return h.launch(p)
}

func (h *host) launch(p *process) *process {
	t := p.t
	t.Helper()
	log := createLog(t, p.name)
	defer log.Close()
	p.logPath, p.exited = log.Name(), make(chan struct{})
	if p.cmd.Stderr = log; p.cmd.Stdout == nil {
		p.cmd.Stdout = log
	}
	var err error
	h.within(func() { err = p.cmd.Start() })
	must(t, err)
	go func() {
		defer close(p.exited)
		_ = p.cmd.Wait() // ProcessState says the same.
		if !p.mayExit.Load() {
			t.Errorf("%s ended by itself: %v", p.name, p.cmd.ProcessState)
		}
	}()
	t.Cleanup(p.finish)
	return p
}

func createLog(t *testing.T, name string) *os.File {
	t.Helper()
	dir := filepath.Join(*keepLogs, t.Name())
	if *keepLogs == "" {
		dir = t.TempDir()
	}
	must(t, os.MkdirAll(dir, 0o750))
	log, err := os.CreateTemp(dir, fmt.Sprintf("%.20s-%s-*.log", url.QueryEscape(name), time.Now().Format("150405")))
	must(t, err)
	return log
}

func (p *process) running() bool {
	select {
	case <-p.exited:
		return false
	default:
		return true
	}
}

// signal reaches the process alone, not its children.
func (p *process) signal(s syscall.Signal) {
	p.t.Helper()
	if s == syscall.SIGKILL || s == syscall.SIGTERM {
		p.mayExit.Store(true)
	}
	if err := p.cmd.Process.Signal(s); !errors.Is(err, os.ErrProcessDone) {
		must(p.t, err)
	}
}

// wait returns the exit status, or -1 after a fatal signal.
func (p *process) wait() int {
	p.t.Helper()
	await(p.t, func() error { return unless(!p.running(), "%s still runs", p.name) })
	return p.cmd.ProcessState.ExitCode()
}

func (p *process) succeed() {
	p.t.Helper()
	if status := p.wait(); status != 0 {
		p.t.Fatalf("%s ended with status %d", p.name, status)
	}
}

func (p *process) terminate() {
	p.t.Helper()
	p.signal(syscall.SIGTERM)
	p.succeed()
}

func (p *process) log() string {
	text, err := os.ReadFile(p.logPath)
	if err != nil {
		p.t.Error(err)
	}
	return string(text)
}

func (p *process) awaitLog(text string) {
	p.t.Helper()
	await(p.t, func() error { return unless(strings.Contains(p.log(), text), "%s has not printed %q", p.name, text) })
}

func (p *process) finish() {
	p.mayExit.Store(true)
	if p.running() {
		_ = syscall.Kill(-p.cmd.Process.Pid, syscall.SIGKILL) // It may have ended meanwhile.
	}
	<-p.exited
	p.showLog()
}

func (p *process) showLog() {
	lines := strings.Split(strings.TrimSpace(p.log()), "\n")
	shown := lines[max(0, len(lines)-tailLines):]
	if crash := slices.IndexFunc(lines, isCrash); crash >= 0 {
		p.t.Errorf("%s crashed", p.name)
		shown = lines[max(0, crash-tailLines):min(len(lines), crash+2*tailLines)]
	} else if p.dated {
		return
	}
	if p.t.Failed() && lines[0] != "" {
		p.t.Logf("--- %s\n%.20000s", p.name, strings.Join(shown, "\n"))
	}
}

func isCrash(line string) bool {
	return strings.Contains(line, "panic: ") || strings.Contains(line, "fatal error: ") || strings.Contains(line, "WARNING: DATA RACE")
}
