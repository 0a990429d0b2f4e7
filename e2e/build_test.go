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

// binaryVariable hands the binary to a test that runs again in a network namespace.
const binaryVariable = "E2E_BINARY"

var raceAll = flag.Bool("race-all", false, "with -race, run the costly tests too")

var build = sync.OnceValues(func() (string, error) {
	if path := os.Getenv(binaryVariable); path != "" {
		return path, nil
	}
	if err := statSources(); err != nil {
		return "", err
	}
	path := filepath.Join(scratch, "groupserver")
	cmd := exec.Command("go", "build", "-buildvcs=false", fmt.Sprint("-race=", raceDetector), "-o", path, "./cmd/groupserver")
	cmd.Dir = moduleRoot
	if output, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("go build: %w\n%s", err, output)
	}
	return path, os.Setenv(binaryVariable, path)
})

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

// skipUnderRace is for tests with many replicas, clients or bytes, which the detector makes ten times as costly.
func skipUnderRace(t *testing.T) {
	t.Helper()
	if raceDetector && !*raceAll {
		t.Skip("this runs without -race, or with -race-all")
	}
}
