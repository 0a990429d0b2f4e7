package e2e

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/groupserver/groupserver/client"
)

// Sizes of disks, in MiB. A replica keeps 256 free. A tmpfs takes only the memory that its files do.
const (
	roomyDisk  = 1024
	smallDisk  = 384
	tightDisk  = 200
	nearlyFull = "the disk is nearly full"
)

// startOnDisks gives each replica a tmpfs that only its host sees.
func startOnDisks(b *bridge, size int) *group {
	g := newGroup(b.t, 3, costly(b.unicast()))
	for _, r := range g.replicas {
		r.host.mount(b.t, "tmpfs", filepath.Dir(r.dir), "tmpfs", 0, fmt.Sprintf("size=%dm", size))
	}
	g.start()
	g.awaitWhole()
	return g
}

func (g *group) resizeDisks(size int, replicas ...*replica) {
	for _, r := range replicas {
		r.host.mount(g.t, "tmpfs", filepath.Dir(r.dir), "tmpfs", unix.MS_REMOUNT, fmt.Sprintf("size=%dm", size))
	}
}

// fillDisk takes the last byte of a replica's disk, and returns what gives it back.
func (g *group) fillDisk(r *replica) (free func()) {
	const size = 32
	g.resizeDisks(size, r)
	ballast := filepath.Join(filepath.Dir(r.dir), "ballast")
	var err error
	r.host.within(func() { err = os.WriteFile(ballast, make([]byte, size<<20), 0o600) })
	if !errors.Is(err, unix.ENOSPC) {
		g.t.Fatalf("filling the disk gave %v", err)
	}
	return func() {
		r.host.within(func() { err = os.Remove(ballast) })
		must(g.t, err)
		g.resizeDisks(roomyDisk, r)
	}
}

func TestD4OneFullDiskStopsNobody(t *testing.T) {
	t.Parallel()
	bridge := newBridge(t)
	if bridge == nil {
		return
	}
	g := startOnDisks(bridge, roomyDisk)
	a, b := g.replicas[0], g.replicas[1]
	l := startLedger(g)
	g.resizeDisks(tightDisk, b)
	b.awaitLog(nearlyFull)
	l.advance()

	free := g.fillDisk(b)
	g.publishBulk(2)
	b.awaitLog("no space left on device")
	l.advance()

	free()
	g.awaitWhole()
	g.expectUnaccused(g.replicas...) // A full disk is never damage.
	g.kill(a)                        // Now b has to count.
	l.advance()
	g.expectBulk(&b.node, 2)
	l.verify()
}

// publishUntilFull returns how many were accepted before the first refusal.
func (g *group) publishUntilFull(frame func(number uint64) string) (accepted uint64) {
	g.t.Helper()
	s := openSocket(g.t, &g.front)
	await(g.t, func() error {
		got := s.request(frame(accepted + 1))
		if got.Op == "ok" {
			accepted++
			return fmt.Errorf("%d publishes were accepted, and none refused", accepted)
		}
		if got.Code != "limit_exceeded" {
			g.t.Fatalf("a publish gave %+v", got)
		}
		return nil
	})
	return accepted
}

func refusedAsFull(err error) bool {
	refusal, ok := errors.AsType[*client.Error](err)
	return ok && refusal.Code == "limit_exceeded" && strings.Contains(refusal.Message, "disks are full; delete channels")
}

func (g *group) awaitAccepted(c *client.Client) {
	g.t.Helper()
	await(g.t, func() error {
		err := g.publish(c, "news", []byte("2"))
		if err != nil && !refusedAsFull(err) {
			g.t.Fatalf("a publish gave %v", err)
		}
		return err
	})
}

func TestD4AllDisksNearlyFull(t *testing.T) {
	t.Parallel()
	const deleteBulk = `{"op":"channel.delete","id":1,"channel":"` + bulkChannel + `"}`
	for name, fillAndFree := range map[string]func(*testing.T, *group, *client.Client){
		"until given space": func(t *testing.T, g *group, c *client.Client) {
			must(t, g.publish(c, bulkChannel, []byte("0")))
			g.resizeDisks(tightDisk, g.replicas...)
			accepted := 1 + g.publishUntilFull(func(id uint64) string {
				return fmt.Sprintf(`{"op":"publish","id":%d,"channel":%q,"data":0}`, id, bulkChannel)
			})
			cliFails(t, []string{"pub", "news", "refused", "--url", g.front.url()}, 1, "limit_exceeded", "disks are full; delete channels")
			for _, n := range g.gateways() {
				if events := history(t, n, bulkChannel); uint64(len(events)) != accepted {
					t.Fatalf("%s has %d events, and %d were accepted", n.name, len(events), accepted)
				}
			}
			openSocket(t, &g.front).succeed(deleteBulk)
			g.resizeDisks(roomyDisk, g.replicas...)
		},
		"until a channel is deleted": func(t *testing.T, g *group, _ *client.Client) {
			g.expectBulk(&g.replicas[1].node, g.publishUntilFull(bulkFrame))
			openSocket(t, &g.front).succeed(deleteBulk)
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			if b := newBridge(t); b != nil {
				g := startOnDisks(b, smallDisk)
				c := dial(t, &g.front)
				must(t, g.publish(c, "news", []byte("1")))
				fillAndFree(t, g, c)
				g.awaitAccepted(c)
				expectData(t, g.front.url(), "news", "1", "2")
				g.awaitWhole()
				g.expectUnaccused(g.replicas...)
			}
		})
	}
}
