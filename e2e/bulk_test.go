//go:build unix

package e2e

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"

	"github.com/groupserver/groupserver/client"
)

const (
	bulkChannel = "bulk"
	// bulkForSnapshot is enough of the largest messages to cause a snapshot, and to seal two segments.
	bulkForSnapshot = 36
	snapshotFile    = "state/snapshot"
)

// largest returns a JSON string of the largest size. No two kilobytes are alike, so misplaced pieces show.
func largest(offset uint64) []byte {
	data := bytes.Repeat([]byte{'.'}, client.MaxData)
	for at := 1; at < len(data); at += 1 << 10 {
		copy(data[at:], fmt.Sprintf("%d:%d", offset, at))
	}
	data[0], data[len(data)-1] = '"', '"'
	return data
}

// publishBulk and expectBulk use bare sockets: under the race detector, a client
// that parses these messages takes longer over them than the group does.
func (g *group) publishBulk(count uint64) {
	g.t.Helper()
	s := openSocket(g.t, &g.front)
	defer s.conn.Close()
	for offset := range count {
		s.succeed(bulkFrame(offset + 1))
	}
}

func bulkFrame(offset uint64) string {
	return fmt.Sprintf(`{"op":"publish","id":%d,"channel":%q,"data":%s}`, offset, bulkChannel, largest(offset))
}

func (g *group) publish(c *client.Client, channel string, data json.RawMessage) error {
	_, err := c.Publish(patient(g.t), client.Message{Channel: channel, Data: data})
	return err
}

func (g *group) expectBulk(n *node, count uint64) {
	t := g.t
	t.Helper()
	s := openSocket(t, n)
	defer s.conn.Close()
	if last := s.succeed(fmt.Sprintf(`{"op":"subscribe","id":1,"channel":%q,"after":0}`, bulkChannel)).Offset; last != count {
		t.Fatalf("%s has %d large messages, want %d", n.name, last, count)
	}
	for i := range count {
		before, after, found := bytes.Cut(s.nextFrame(), largest(i+1))
		var event reply
		if !found || json.Unmarshal(slices.Concat(before, []byte("0"), after), &event) != nil || event != (reply{Op: "event", Offset: i + 1, Data: 0.0}) {
			t.Fatalf("large message %d at %s is not as published: %.200s", i+1, n.name, before)
		}
	}
}

// filled holds the data directories that startFilled copies, since they are costly to make.
var filled struct {
	sync.Mutex
	dir string
}

// startFilled starts three replicas, each with a voted snapshot that rests on event segments.
func startFilled(t *testing.T) *group {
	t.Helper()
	return startFilledOn(t, costly(onLoopback(localhost)))
}

func startFilledOn(t *testing.T, on network) *group {
	t.Helper()
	g, original := newGroup(t, 3, on), filledDir(t)
	for _, r := range g.replicas {
		must(t, os.CopyFS(r.dir, os.DirFS(filepath.Join(original, r.name))))
	}
	g.start()
	g.awaitWhole()
	return g
}

func (g *group) fillUntilSnapshot() {
	g.publishBulk(bulkForSnapshot)
	for _, r := range g.replicas {
		await(g.t, func() error {
			_, err := os.Stat(filepath.Join(r.dir, snapshotFile))
			return err
		})
	}
}

func filledDir(t *testing.T) string {
	t.Helper()
	filled.Lock()
	defer filled.Unlock()
	if filled.dir != "" {
		return filled.dir
	}
	dir, err := os.MkdirTemp(scratch, "filled")
	must(t, err)
	g := newGroup(t, 3, costly(onLoopback(localhost)))
	for _, r := range g.replicas {
		r.dir = filepath.Join(dir, r.name)
	}
	g.start()
	g.awaitWhole()
	g.fillUntilSnapshot()
	for _, n := range g.gateways() {
		n.terminate()
	}
	filled.dir = dir
	return dir
}
