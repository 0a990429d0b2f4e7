//go:build unix

package e2e

import (
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/groupserver/groupserver/internal/admin"
)

// Each directory testdata/vN holds what one format version promises for good.
var recordAs = flag.String("record", "", "write the answers and the archive of this directory under testdata, which no release may have used")

const storedReplicas = 3

// startCounting starts replicas with the counter example. Their directories are under dir, and may hold a group.
func startCounting(t *testing.T, size int, dir string) *group {
	counter, err := buildCounter()
	must(t, err)
	g := newGroup(t, size, onLoopback(localhost))
	for _, r := range g.replicas {
		r.dir, r.flags = filepath.Join(dir, r.name), []string{"--service", `counter="` + counter + `"`}
	}
	g.start()
	return g
}

// startSecured starts a replica with the secret that signed a version's tokens.
func startSecured(t *testing.T, version string) *group {
	g := newGroup(t, 1, onLoopback(localhost))
	g.secure()
	g.saveSecrets(string(readFile(t, version, "secret.txt")))
	g.start()
	g.awaitWhole()
	return g
}

// awaitVerified waits until every replica has the last voted state. It reads their logs
// too, since a group whose replicas all miss a digest never serves, and so records no diagnosis.
func (g *group) awaitVerified() {
	g.t.Helper()
	g.awaitStatus(&g.front, "all replicas verified", func(s admin.Status) bool {
		for _, r := range g.replicas {
			if strings.Contains(r.log(), "was outvoted") {
				g.t.Fatalf("%s computes other output or state from the log than was voted", r.name)
			}
		}
		return s.Whole() && !slices.ContainsFunc(s.Replicas, func(r admin.Replica) bool { return !r.Verified })
	})
	g.awaitWhole()
}

func runTool(t *testing.T, name string, args ...string) {
	if output, err := exec.Command(name, args...).CombinedOutput(); err != nil {
		t.Fatalf("%s: %v\n%s", name, err, output)
	}
}

// unpack returns a fresh copy of one directory in a version's archive.
func unpack(t *testing.T, version, name string) string {
	work := t.TempDir()
	readFile(t, version, "stored.tar.gz") // So that go test's cache depends on it.
	runTool(t, "tar", "-xzf", filepath.Join(version, "stored.tar.gz"), "-C", work, name)
	return filepath.Join(work, name)
}

func recordVersion(t *testing.T, version string) {
	work := t.TempDir()
	data, talk := filepath.Join(work, "data"), filepath.Join(version, "talk.txt")
	g := startCounting(t, storedReplicas, data)
	g.awaitVerified() // The next snapshot is now a minute away.
	before := readFile(t, data, "a", "state", "snapshot")
	converse(t, &g.front).record(talk)
	g.kill(g.replicas...)
	must(t, unless(slices.Equal(before, readFile(t, data, "a", "state", "snapshot")), "a snapshot was taken during the conversation"))
	runTool(t, "cp", "-Rp", data, filepath.Join(work, "killed"))

	g.serve(g.replicas...)
	g.awaitVerified()
	cli(t, "", "backup", filepath.Join(work, "backup"), "--peers", g.peers())
	cli(t, "", "pub", "tail", "behind the snapshot", "--url", g.front.url())
	g.kill(g.replicas...)
	g.front.terminate()
	runTool(t, "tar", "-czf", filepath.Join(version, "stored.tar.gz"), "--owner=0", "--group=0", "-C", work, "killed", "data", "backup")

	g = startCounting(t, storedReplicas, data)
	g.awaitVerified()
	converse(t, &g.front).record(filepath.Join(version, "stored.txt"))
	converse(t, &g.front).after(talk).record(filepath.Join(version, "resumed.txt"))
	converse(t, &startSecured(t, version).front).record(filepath.Join(version, "tokens.txt"))
}

// expectStored opens a stored group on fresh addresses, and finds all that its conversation left.
func expectStored(t *testing.T, version, dir string) *group {
	skipUnderRace(t)
	g := startCounting(t, storedReplicas, dir)
	g.awaitVerified()
	converse(t, &g.front).replay(filepath.Join(version, "stored.txt"))
	converse(t, &g.front).after(filepath.Join(version, "talk.txt")).replay(filepath.Join(version, "resumed.txt"))
	g.expectUnaccused(g.replicas...)
	return g
}

var promises = map[string]func(t *testing.T, version string){
	"conversation": func(t *testing.T, version string) {
		g := startCounting(t, 1, t.TempDir())
		g.awaitWhole()
		converse(t, &g.front).replay(filepath.Join(version, "talk.txt"))
	},
	"tokens": func(t *testing.T, version string) {
		converse(t, &startSecured(t, version).front).replay(filepath.Join(version, "tokens.txt"))
	},
	"killed before a snapshot": func(t *testing.T, version string) {
		expectStored(t, version, unpack(t, version, "killed"))
	},
	"killed after a snapshot": func(t *testing.T, version string) {
		g := expectStored(t, version, unpack(t, version, "data"))
		expectData(t, g.front.url(), "tail", `"behind the snapshot"`)
	},
	// With no snapshot a replica replays its whole log, and must match each digest that was voted in it.
	// Replicas of two releases could not share a ring otherwise.
	"voted digests": func(t *testing.T, version string) {
		dir := unpack(t, version, "data")
		for _, replica := range glob(t, dir, "*") {
			must(t, os.Remove(filepath.Join(replica, "state", "snapshot")))
		}
		expectStored(t, version, dir)
	},
	"backup": func(t *testing.T, version string) {
		dir := t.TempDir()
		cli(t, "", "restore", unpack(t, version, "backup"), "--name", "a", "--data", filepath.Join(dir, "a"))
		g := startCounting(t, 1, dir)
		g.awaitWhole()
		converse(t, &g.front).replay(filepath.Join(version, "stored.txt"))
	},
}

func TestEveryVersionsConversationsAndDataStillWork(t *testing.T) {
	t.Parallel()
	if *recordAs != "" {
		recordVersion(t, filepath.Join("testdata", *recordAs))
	}
	versions := glob(t, "testdata", "v[0-9]*")
	must(t, unless(len(versions) > 0, "no version is recorded"))
	for _, version := range versions {
		for name, check := range promises {
			t.Run(filepath.Base(version)+" "+name, func(t *testing.T) {
				t.Parallel()
				check(t, version)
			})
		}
	}
}
