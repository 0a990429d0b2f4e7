package testenv

import (
	"bytes"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

// parentVariable names the parent's namespace, so that a child can tell that it has left it.
const parentVariable = "TESTENV_PARENT_NAMESPACE"

// InNamespace runs the calling test again in a child process, inside a fresh network
// namespace with only lo, which is up. It returns true in the child. In the parent it
// passes on the child's verdict and returns false, so a test begins:
//
//	if !testenv.InNamespace(t) {
//		return
//	}
func InNamespace(t *testing.T) bool {
	t.Helper()
	current, err := os.Readlink("/proc/self/ns/net")
	if err != nil {
		Missing(t, fmt.Sprintf("no network namespaces: %v", err))
	}
	if parent := os.Getenv(parentVariable); parent != "" && parent != current {
		if err := raiseLoopback(); err != nil {
			Missing(t, fmt.Sprintf("cannot bring lo up in a network namespace: %v", err))
		}
		return true
	}
	runChild(t, current)
	return false
}

func runChild(t *testing.T, namespace string) {
	t.Helper()
	var output bytes.Buffer
	child := exec.CommandContext(t.Context(), "/proc/self/exe", childArguments(t)...)
	// Under the race detector each child would otherwise sleep for a second as it exits.
	child.Env = append(os.Environ(), parentVariable+"="+namespace, "GORACE=atexit_sleep_ms=0 "+os.Getenv("GORACE"))
	child.Stdout, child.Stderr = &output, &output
	child.SysProcAttr = isolation()
	child.WaitDelay = 5 * time.Second // A stray grandchild may hold the output open.

	// The death signal follows the thread that started the child, not the process.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	if err := child.Start(); err != nil {
		Missing(t, fmt.Sprintf("cannot make a network namespace: %v", err))
	}
	err := child.Wait()
	says := func(verdict string) bool {
		return strings.Contains(output.String(), "--- "+verdict+": "+t.Name()+" (")
	}
	switch {
	case err == nil && says("PASS"):
		t.Logf("in a network namespace:\n%s", &output)
	case err == nil && says("SKIP"):
		t.Skipf("in a network namespace:\n%s", &output)
	case err == nil:
		t.Errorf("the test did not run in its network namespace:\n%s", &output)
	default:
		t.Errorf("in a network namespace: %v\n%s", err, &output)
	}
}

// childArguments selects this test alone, and keeps the flags that shape how it runs.
func childArguments(t *testing.T) []string {
	parts := strings.Split(t.Name(), "/")
	for i, part := range parts {
		parts[i] = "^" + regexp.QuoteMeta(part) + "$"
	}
	if selection := flag.Lookup("test.run").Value.String(); !strings.ContainsAny(selection, "|([") {
		if given := strings.Split(selection, "/"); len(given) > len(parts) {
			parts = append(parts, given[len(parts):]...)
		}
	}
	args := []string{"-test.run=" + strings.Join(parts, "/"), "-test.v"}
	if deadline, ok := t.Deadline(); ok {
		// The child gives up first, so that its stacks are the ones shown.
		args = append(args, "-test.timeout="+(time.Until(deadline)*9/10).String())
	}
	kept := []string{"test.short", "test.failfast", "test.gocoverdir"}
	flag.Visit(func(f *flag.Flag) {
		if !strings.HasPrefix(f.Name, "test.") || slices.Contains(kept, f.Name) {
			args = append(args, "-"+f.Name+"="+f.Value.String())
		}
	})
	return args
}

func isolation() *syscall.SysProcAttr {
	attr := &syscall.SysProcAttr{Cloneflags: unix.CLONE_NEWNET, Pdeathsig: unix.SIGKILL}
	if os.Geteuid() != 0 {
		attr.Cloneflags |= unix.CLONE_NEWUSER
		attr.UidMappings = []syscall.SysProcIDMap{{HostID: os.Geteuid(), Size: 1}}
		attr.GidMappings = []syscall.SysProcIDMap{{HostID: os.Getegid(), Size: 1}}
	}
	return attr
}

func raiseLoopback() error {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	defer func() { _ = unix.Close(fd) }()
	request, err := unix.NewIfreq("lo")
	if err != nil {
		return err
	}
	request.SetUint16(unix.IFF_UP | unix.IFF_LOOPBACK | unix.IFF_RUNNING)
	return unix.IoctlIfreq(fd, unix.SIOCSIFFLAGS, request)
}
