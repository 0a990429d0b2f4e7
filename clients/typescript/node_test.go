//go:build unix && !race

// Package typescript_test runs the tests that are written for Node, so that go test runs every test.
// The race detector would find nothing in them.
package typescript_test

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"syscall"
	"testing"

	"github.com/groupserver/groupserver/internal/testenv"
)

const root = "../.."

func TestNode(t *testing.T) {
	statSources(t)
	need(t, "node", "install Node 20 or later")
	need(t, "npm", "install it with Node")
	if exec.Command("node", "-e", "process.exit(parseInt(process.versions.node) < 20 ? 1 : 0)").Run() != nil {
		testenv.Missing(t, "node is older than version 20")
	}
	installPackages(t)
	binary := filepath.Join(t.TempDir(), "groupserver")
	run(t, nil, "go", "build", "-buildvcs=false", "-o", binary, "./cmd/groupserver")
	run(t, nil, "npm", "run", "build")

	t.Run("client", func(t *testing.T) {
		t.Parallel()
		runTests(t, "clients/typescript/test", "E2E_BINARY="+binary)
	})
	for _, page := range []string{"examples/chat", "internal/dashboard"} {
		t.Run(filepath.Base(page), func(t *testing.T) {
			t.Parallel()
			chromium := need(t, cmp.Or(os.Getenv("CHROMIUM"), "chromium"), "install it, or set CHROMIUM to the browser's path")
			runTests(t, page, "E2E_BINARY="+binary, "CHROMIUM="+chromium)
		})
	}
}

func need(t *testing.T, program, remedy string) string {
	t.Helper()
	path, err := exec.LookPath(program)
	if err != nil {
		testenv.Missing(t, program+" is not on PATH; "+remedy)
	}
	return path
}

// installPackages runs npm ci, unless it has run since the lock file changed.
func installPackages(t *testing.T) {
	t.Helper()
	lock, err := os.Stat(filepath.Join(root, "package-lock.json"))
	if err != nil {
		t.Fatal(err)
	}
	if installed, err := os.Stat(filepath.Join(root, "node_modules/.package-lock.json")); err == nil && !installed.ModTime().Before(lock.ModTime()) {
		return
	}
	run(t, nil, "npm", "ci", "--no-audit", "--no-fund")
}

func runTests(t *testing.T, dir string, env ...string) {
	t.Helper()
	files, err := fs.Glob(os.DirFS(root), dir+"/*.test.js")
	if err != nil || len(files) == 0 {
		t.Fatalf("no tests in %s: %v", dir, err)
	}
	// The tests mostly wait, so they overlap even on few processors.
	run(t, env, "node", append([]string{"--test", "--test-reporter=spec", "--test-concurrency=3", "--test-timeout=300000"}, files...)...)
}

func run(t *testing.T, env []string, program string, args ...string) {
	t.Helper()
	cmd := exec.Command(program, args...)
	cmd.Dir, cmd.Env = root, append(os.Environ(), env...)
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	output, err := cmd.CombinedOutput()
	if err != nil {
		if cmd.Process != nil {
			_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) // A test that was cut short leaves its servers behind.
		}
		t.Fatalf("%s: %v\n%s", cmd, err, output)
	}
	t.Logf("%s\n%s", cmd, output)
}

// statSources makes go test's cache depend on the code under test, which this package does not import.
func statSources(t *testing.T) {
	t.Helper()
	err := filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		if entry.IsDir() && slices.Contains([]string{".git", "node_modules", "dist", "groupserver-data"}, entry.Name()) {
			return fs.SkipDir
		}
		if _, err := os.Stat(path); !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
}
