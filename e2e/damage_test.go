//go:build unix

package e2e

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/groupserver/groupserver/internal/admin"
)

const firstEventSegment = "state/files/0000000001.seg"

// harm takes a file, and how much of it is in use.
type harm struct {
	name string
	do   func(data []byte, used int) []byte
}

var harms = []harm{
	{"a bit flipped at the start", func(data []byte, _ int) []byte { data[6] ^= 1; return data }},
	{"a bit flipped in the middle", func(data []byte, used int) []byte { data[used/2] ^= 1; return data }},
	{"a bit flipped at the end", func(data []byte, used int) []byte { data[used-1] ^= 1; return data }},
	{"cut short", func(data []byte, used int) []byte { return data[:used/2] }},
}

func readFile(t *testing.T, path ...string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(path...))
	must(t, err)
	return data
}

func glob(t *testing.T, pattern ...string) []string {
	t.Helper()
	paths, err := filepath.Glob(filepath.Join(pattern...))
	must(t, err)
	return paths
}

// usedBytes leaves out the zeros that a log keeps behind its entries.
func usedBytes(data []byte) int { return len(bytes.TrimRight(data, "\x00")) }

// newestLogSegment passes over one so new that its middle is not among its entries.
func newestLogSegment(t *testing.T, dir string) string {
	const leastUsed = 2048
	for _, path := range slices.Backward(glob(t, dir, "log", "*.seg")) {
		if usedBytes(readFile(t, path)) > leastUsed {
			return filepath.Join("log", filepath.Base(path))
		}
	}
	t.Fatalf("%s has no log", dir)
	return ""
}

func fixedPath(path string) func(*testing.T, string) string {
	return func(*testing.T, string) string { return path }
}

func TestD3DamageIsRepairedFromPeers(t *testing.T) {
	t.Parallel()
	for name, target := range map[string]damageTarget{
		"log":          {find: newestLogSegment, costsIdentity: true, logs: "the data directory was damaged"},
		"roster store": {find: fixedPath("raft/raft.db"), costsIdentity: true, logs: "the roster store is damaged"},
		"snapshot":     {find: fixedPath(snapshotFile), logs: "stored state is damaged"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			target.test(t, harms)
		})
	}
}

// Nobody reads these events, so the scrub has to find their damage. It reads a mebibyte
// a second, and one checksum covers the whole file, so one flipped bit stands for all.
func TestD3TheScrubFindsDamagedEvents(t *testing.T) {
	t.Parallel()
	damageTarget{find: fixedPath(firstEventSegment), logs: "stored state is damaged"}.test(t, []harm{harms[1], harms[3]})
}

type damageTarget struct {
	find          func(t *testing.T, dir string) string
	costsIdentity bool // Rule 13: its files are set aside, and not deleted.
	logs          string
}

func (target damageTarget) test(t *testing.T, harms []harm) {
	g := startFilled(t)
	a, b, c := g.replicas[0], g.replicas[1], g.replicas[2]
	events := readFile(t, a.dir, firstEventSegment)
	l := startLedger(g)
	for _, h := range harms {
		l.advance()
		target.harmAndAwaitRepair(g, b, h)
		for _, r := range g.replicas {
			await(t, func() error {
				kept, _ := os.ReadFile(filepath.Join(r.dir, firstEventSegment)) // A missing one differs too.
				return unless(bytes.Equal(kept, events), "%s's first event segment is not as it was", r.name)
			})
		}
		g.awaitWhole()
	}
	g.expectUnaccused(a, c)
	if aside := slices.Concat(glob(t, a.dir, "damaged*"), glob(t, c.dir, "damaged*")); len(aside) > 0 {
		t.Errorf("healthy replicas have set files aside: %v", aside)
	}
	g.kill(a) // Now b has to count.
	l.advance()
	g.expectBulk(&b.node, bulkForSnapshot)
	l.verify()
}

func (target damageTarget) harmAndAwaitRepair(g *group, r *replica, h harm) {
	t := g.t
	r.terminate()
	g.awaitOut(r)
	file := target.find(t, r.dir)
	t.Logf("%s: %s", file, h.name)
	data := readFile(t, r.dir, file)
	harmed := h.do(data, usedBytes(data))
	must(t, os.WriteFile(filepath.Join(r.dir, file), harmed, 0o600))

	g.serve(r)
	r.awaitLog(target.logs)
	g.awaitStatus(&g.front, r.name+" named and back", func(s admin.Status) bool { return s.Whole() && diagnosed(s, r, "damaged_disk") })
	setAside := slices.ContainsFunc(glob(t, r.dir, "damaged-*", file), func(path string) bool { return bytes.Equal(readFile(t, path), harmed) })
	if setAside != target.costsIdentity {
		t.Fatalf("the harmed file is set aside: %v, want %v", setAside, target.costsIdentity)
	}
}
