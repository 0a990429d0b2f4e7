//go:build unix

package e2e

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"

	"github.com/groupserver/groupserver/internal/agent"
)

const (
	bulkChannel = "bulk"
	// bulkForSnapshot is enough of the largest messages to cause a snapshot, and to seal two segments.
	bulkForSnapshot = 36
	snapshotFile    = "state/snapshot"
)

// largest returns a JSON string of the largest size. No two kilobytes are alike, so misplaced pieces show.
func largest(offset uint64) []byte {
	data := bytes.Repeat([]byte{'.'}, agent.MaxData)
	for at := 1; at < len(data); at += 1 << 10 {
		copy(data[at:], fmt.Sprintf("%d:%d", offset, at))
	}
	data[0], data[len(data)-1] = '"', '"'
	return data
}

func (g *group) publishBulk(count uint64) {
	g.t.Helper()
	client := dial(g.t, &g.front)
	defer client.Close()
	for i := range count {
		must(g.t, g.publish(client, bulkChannel, largest(i+1)))
	}
}

func (g *group) publish(client *agent.Client, channel string, data []byte) error {
	ctx := patient(g.t)
	call, err := client.Publish(ctx, channel, data)
	if err == nil {
		_, err = call.Wait(ctx)
	}
	return err
}

func (g *group) expectBulk(n *node, count uint64) {
	g.t.Helper()
	var offset uint64
	readHistory(g.t, n, bulkChannel, func(event agent.Event) error {
		offset++
		return unless(bytes.Equal(event.Data, largest(offset)), "it is not as published")
	})
	if offset != count {
		g.t.Fatalf("%s has %d large messages, want %d", n.name, offset, count)
	}
}

// fillToSnapshot leaves each replica with a voted snapshot that rests on event segments.
func (g *group) fillToSnapshot() {
	g.t.Helper()
	g.publishBulk(bulkForSnapshot)
	for _, r := range g.replicas {
		await(g.t, func() error {
			_, err := os.Stat(filepath.Join(r.dir, snapshotFile))
			return err
		})
	}
}
