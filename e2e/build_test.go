//go:build unix

package e2e

import (
	"flag"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
)

const moduleRoot = ".."

var raceAll = flag.Bool("race-all", false, "with -race, build the detector into every replica, even in the costly tests")

var (
	build      = builder("E2E_BINARY", buildFlags)
	buildPlain = builder("E2E_PLAIN_BINARY", nil)
)

// builder builds groupserver once. The variable hands it to a test that runs again in a network namespace.
func builder(variable string, flags []string) func() (string, error) {
	return sync.OnceValues(func() (string, error) {
		if path := os.Getenv(variable); path != "" {
			return path, nil
		}
		if err := statSources(); err != nil {
			return "", err
		}
		path := filepath.Join(scratch, variable, "groupserver")
		cmd := exec.Command("go", slices.Concat([]string{"build", "-buildvcs=false", "-o", path}, flags, []string{"./cmd/groupserver"})...)
		cmd.Dir = moduleRoot
		if output, err := cmd.CombinedOutput(); err != nil {
			return "", fmt.Errorf("go build: %w\n%s", err, output)
		}
		return path, os.Setenv(variable, path)
	})
}

// statSources makes go test's cache depend on the code under test, which this package does not import.
func statSources() error {
	return filepath.WalkDir(moduleRoot, func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
		case entry.IsDir() && path != moduleRoot && (entry.Name()[0] == '.' || slices.Contains([]string{"groupserver-data", "node_modules", "dist"}, entry.Name())):
			return fs.SkipDir
		case strings.HasSuffix(path, ".go") || entry.Name() == "go.mod":
			_, err = os.Stat(path)
		}
		return err
	})
}

// binary returns the path of groupserver. It has the race detector if the tests do.
func binary(t *testing.T) string {
	t.Helper()
	path, err := build()
	must(t, err)
	return path
}

// plainBinary has no race detector, which makes a replica several times as costly. It serves
// tests that only repeat other tests' code paths, with more replicas or many more bytes.
func plainBinary(t *testing.T) string {
	t.Helper()
	if len(buildFlags) == 0 || *raceAll {
		return binary(t)
	}
	path, err := buildPlain()
	must(t, err)
	return path
}
