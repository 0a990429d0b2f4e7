//go:build unix

package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
)

const tallyChannel = "tally"

// tally publishes 1, 2, 3 and so on, until the returned function is called.
func (g *group) tally(answered *atomic.Int64, through ...*node) (stop func()) {
	var over atomic.Bool
	var running sync.WaitGroup
	c := dial(g.t, through...)
	running.Go(func() {
		for !over.Load() {
			if err := g.publish(c, tallyChannel, json.RawMessage(strconv.FormatInt(answered.Load()+1, 10))); err != nil {
				g.t.Error(err)
				return
			}
			answered.Add(1)
		}
	})
	await(g.t, func() error { return unless(answered.Load() >= 20, "too few are answered") })
	return func() { over.Store(true); running.Wait(); c.Close() }
}

func (g *group) expectTally(least int64) {
	g.t.Helper()
	for _, n := range g.gateways() {
		events := history(g.t, n, tallyChannel)
		for i, event := range events {
			if string(event.Data.Bytes) != strconv.Itoa(i+1) {
				g.t.Fatalf("%s has %s at offset %d", n.name, event.Data.Bytes, i+1)
			}
		}
		if int64(len(events)) < least {
			g.t.Fatalf("%s has %d events, and %d had been answered", n.name, len(events), least)
		}
	}
}

func (g *group) backUp() (dir string) {
	dir = filepath.Join(g.t.TempDir(), "backup")
	cli(g.t, "", slices.Concat([]string{"backup", dir, "--peers", g.peers()}, g.network.flags)...)
	return dir
}

func (r *replica) restore(t *testing.T, source ...string) {
	cli(t, "", append([]string{"restore", "--name", r.name, "--data", r.dir}, source...)...)
}

// numbers are those of an answer that must never be used again.
type numbers struct {
	Session, Code        string
	Incarnation, Version uint64
}

func (s socket) numbersOf(frame string) (got numbers) {
	s.send(frame)
	must(s.t, json.Unmarshal(s.nextFrame(), &got))
	return got
}

func TestABackupUnderLoadRestoresAllThatWasAnswered(t *testing.T) {
	t.Parallel()
	counter, err := buildCounter()
	must(t, err)
	old, next := newGroup(t, 3, costly(onLoopback(localhost))), newGroup(t, 3, onLoopback(localhost))
	for _, r := range slices.Concat(old.replicas, next.replicas) {
		r.flags = []string{"--service", `counter="` + counter + `"`}
	}
	old.secure()
	old.start()
	old.awaitWhole()
	old.publishBulk(3)
	openSocket(t, &old.front).succeed(`{"op":"call","id":1,"service":"counter","data":{"add":2}}`)
	var answered atomic.Int64
	stop := old.tally(&answered, &old.front)
	old.kill(old.replicas[0]) // The first of --peers.
	before := answered.Load()
	dir := old.backUp()
	stop()
	cliFails(t, []string{"backup", dir, "--peers", old.peers()}, 1, "holds a backup already")
	cliFails(t, []string{"backup", t.TempDir(), "--peers", old.peers()}, 1, "no replica gave a backup", "secret")

	for _, r := range next.replicas {
		r.restore(t, dir)
	}
	next.start()
	next.awaitWhole()
	next.expectTally(before)
	next.expectBulk(&next.front, 3)
	next.expectAnswer(`{"add":3}`, "5")
	next.refill(next.replicas[1])
	next.kill(next.replicas[0])
	next.expectAnswer(`{"add":1}`, "6")
}

func (g *group) refill(r *replica) {
	g.kill(r)
	g.awaitOut(r)
	must(g.t, os.RemoveAll(r.dir))
	g.serve(r)
	g.awaitWhole()
}

func TestC2ClientsAreToldOfARestore(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 1, onLoopback(localhost))
	r, s := g.replicas[0], openBare(t, &g.front)
	session := s.numbersOf(`{"op":"hello","agent":"alice"}`).Session
	s.succeed(`{"op":"channel.create","id":1,"channel":"jobs","kind":"reliable"}`)
	s.succeed(`{"op":"channel.join","id":2,"channel":"jobs"}`)
	s.succeed(`{"op":"publish","id":3,"channel":"jobs","data":"unread"}`)
	dir := g.backUp()
	seen := s.numbersOf(`{"op":"subscribe","id":4,"channel":"jobs","after":1}`)

	for range 2 { // What one restored group gave out, the next must not.
		lost := openSocket(t, &g.front).numbersOf(`{"op":"bind","id":1,"name":"leader","data":1}`)
		g.kill(r)
		must(t, os.RemoveAll(r.dir))
		r.restore(t, dir)
		g.serve(r)
		g.front.terminate()
		g.startFront()
		g.awaitWhole()
		awaitGroupEvent(t, &g.front, groupEvent{Event: "restored"})

		if got := openBare(t, &g.front).numbersOf(`{"op":"hello","agent":"alice","session":"` + session + `"}`); got.Code != "session_expired" {
			t.Errorf("a resume gets %+v", got)
		}
		s = openSocket(t, &g.front)
		if got := s.numbersOf(fmt.Sprintf(`{"op":"subscribe","id":1,"channel":"jobs","after":1,"incarnation":%d}`, seen.Incarnation)); got.Code != "bad_offset" {
			t.Errorf("the old incarnation gets %+v", got)
		}
		if got := s.numbersOf(`{"op":"bind","id":2,"name":"leader","data":2}`); got.Version <= lost.Version || got.Version >= 1<<53 {
			t.Errorf("version %d follows %d", got.Version, lost.Version)
		}
		seen = s.numbersOf(`{"op":"subscribe","id":3,"channel":"jobs","after":1}`)
		expectData(t, g.front.url(), "jobs", `"unread"`)
	}
}

func TestAGroupComesBackFromOneSurvivor(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 3, costly(onLoopback(localhost)))
	var answered atomic.Int64
	g.tally(&answered, &g.front)()
	early := g.backUp()
	g.tally(&answered, &g.front)()
	cli(t, "", "pub", tallyChannel, strconv.FormatInt(answered.Add(1), 10), "--url", g.front.url())
	a, b, survivor := g.replicas[0], g.replicas[1], filepath.Join(t.TempDir(), "survivor")
	elsewhere := []string{"restore", "--name", "a", "--data", t.TempDir()}
	cliFails(t, append(elsewhere, "--survivor", b.dir), 1, "stop the survivor")
	g.awaitWhole()
	g.kill(g.replicas...)
	must(t, os.Rename(b.dir, survivor))
	cliFails(t, append(elsewhere, survivor), 1, "not a backup", "--survivor")
	cliFails(t, []string{"restore", early, "--name", "a", "--data", a.dir}, 1, "not an empty directory")

	for _, r := range g.replicas {
		must(t, os.RemoveAll(r.dir))
		if r != a {
			r.restore(t, "--survivor", survivor)
		}
	}
	if said := cli(t, "", append(elsewhere, "--survivor", survivor)...); !regexp.MustCompile(`view [1-9]\d*, position [1-9]`).MatchString(said) {
		t.Errorf("survivors cannot be compared by %q", said)
	}
	a.restore(t, early)
	g.serve(g.replicas...)
	b.awaitLog("a starts from other data than this replica")
	g.kill(a)
	must(t, os.RemoveAll(a.dir))
	a.restore(t, "--survivor", survivor)
	g.serve(a)
	g.awaitWhole() // The gateway in front has run throughout.
	g.expectTally(answered.Load())
	g.expectUnaccused(g.replicas...)
}

func TestADamagedBackupIsRefused(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 1, onLoopback(localhost))
	cli(t, "", "pub", "news", "a precious event", "--url", g.front.url())
	dir, data := g.backUp(), t.TempDir()
	restore := []string{"restore", dir, "--name", "a", "--data", data}
	flipBitOf(t, filepath.Join(dir, firstEventSegment), []byte("precious"))
	cliFails(t, restore, 1, dir, "is damaged")
	cliFails(t, serveAlone(localhost.freeAddr(t), data), 1, "restoring")
	must(t, os.Remove(filepath.Join(dir, firstEventSegment)))
	cliFails(t, restore, 1, "is damaged", "missing")
	must(t, os.Remove(filepath.Join(dir, "state", "snapshot")))
	cliFails(t, restore, 1, "unfinished")
}

func TestAReplicaDoesNotStartOnABackup(t *testing.T) {
	t.Parallel()
	dir := startGroup(t, 1, onLoopback(localhost)).backUp()
	cliFails(t, serveAlone(localhost.freeAddr(t), dir), 1, "a backup", "groupserver restore")
	cli(t, "", "restore", dir, "--name", "a", "--data", t.TempDir())
}
